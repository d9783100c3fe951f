import codecs
from datetime import date
from decimal import Decimal

import pytest

from portfolio.books.invoices import files
from portfolio.books.invoices.cfdi import read_cfdi
from portfolio.core.errors import Refusal
from tests.support.invoices import (
    CUSTOMER,
    METADATA_HEADER,
    US,
    cfdi,
    metadata,
    metadata_row,
    read_files,
    receipt,
    uuid_of,
    zipped,
)

A, B, C = map(uuid_of, "abc")
GOOD = cfdi(A)


def found(reading):
    return [each.uuid for _, each in reading.documents], list(map(str, reading.problems))


@pytest.mark.parametrize("version", ["4.0", "3.3"])
def test_an_invoice_is_read(version):
    content = cfdi(
        A.lower(),
        "99.90",
        version=version,
        receiver=("Ñ&A010101AB1", "Núñez & Asociados"),
        currency="USD",
        TipoCambio="18.250000",
        CondicionesDePago="Crédito a 15 días",
        related=[("04", B.lower())],
    )

    read = read_cfdi(content)

    assert (read.uuid, read.kind, read.series, read.folio) == (A, "invoice", "A", "1042")
    assert (read.total, read.currency, read.rate) == (Decimal("99.90"), "USD", Decimal("18.25"))
    assert (read.receiver.rfc, read.receiver.name) == ("Ñ&A010101AB1", "Núñez & Asociados")
    assert (read.issued, read.stated_due) == (date(2026, 11, 5), date(2026, 11, 20))
    assert read.relations == (("04", B),)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + GOOD,
        b"\r\n" + GOOD.replace(b"\n", b"\r\n"),
        GOOD.replace(b"cfdi:", b"x:").replace(b":cfdi", b":x"),
        GOOD.replace(b"UTF-8", b"UTF-16").decode().encode("utf-16"),
    ],
    ids=["bom", "blank line", "another prefix", "utf-16"],
)
def test_an_invoice_that_was_saved_again_reads_the_same(saved):
    assert read_files({"a.xml": saved}).documents[0][1] == read_cfdi(GOOD)


def test_a_payment_in_another_currency_gives_both_amounts():
    content = receipt(B, {A: "100"}, tracking_key="mban01").replace(b'Monto="100"', b'Monto="2000"')
    in_dollars = content.replace(b'MonedaDR="MXN"', b'MonedaDR="USD" EquivalenciaDR="0.05"')

    (line,) = read_cfdi(in_dollars).lines

    assert (line.amount, line.currency, line.payment_amount, line.payment_currency) == (
        100,
        "USD",
        2000,
        "MXN",
    )
    assert line.tracking_key == "MBAN01"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GOOD[:-30], "cut off"),
        (b"", "empty"),
        (cfdi(""), "no stamp"),
        (cfdi(A, version="3.2"), 'version "3.2"'),
        (b"<html><body>Session expired</body></html>", "not a CFDI"),
        (b"date,amount\n", "not a CFDI"),
        (GOOD.replace(b"?>", b'?><!DOCTYPE a [<!ENTITY x "1">]>').replace(b"1042", b"&x;"), "DTD"),
        (GOOD.replace(b"?>", b"?><!DOCTYPE a>"), "DTD"),
        (cfdi(A, "1,160.00"), 'Total cannot be "1,160.00"'),
        (cfdi(A, "-5"), "Total cannot be"),
        (cfdi(A, currency=""), "Moneda is missing"),
        (cfdi("1234"), "UUID cannot be"),
        (cfdi(A, issued="9999-12-31"), "Fecha cannot be"),
        (cfdi(A, receiver=("NONE", "")), "not an RFC"),
        (cfdi(A, kind="P"), "DoctoRelacionado is missing"),
        (cfdi(A, folio="Ñ1").decode().encode("cp1252"), "encoding"),
        (zipped({"a.xml": GOOD})[:-40], "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_its_cause_and_the_others_are_read(content, cause):
    uuids, (problem,) = found(read_files({"bad.xml": content, "good.xml": cfdi(B)}))

    assert uuids == [B]
    assert problem.startswith("bad.xml: ")
    assert cause in problem


def test_clutter_is_no_problem():
    clutter = {
        "Noviembre/": b"",
        "__MACOSX/Noviembre/._a.xml": b"\0\5\26\7",
        "Noviembre/.DS_Store": b"\0",
        "Noviembre/a.pdf": b"%PDF-1.4",
        "Thumbs.db": b"\xd0\xcf",
        "notes.txt": b"hola",
        "empty": b"",
        "text.xml": b"no XML at all",
        "list.xlsx": zipped({"xl/workbook.xml": b"<workbook/>"}),
        "1_tercero.txt": b"Uuid~RfcACuentaTerceros~NombreACuentaTerceros\r\n",
    }
    inner = zipped({"1_01.txt": metadata(metadata_row(B))})
    archive = zipped(clutter | {"Noviembre/A.XML": GOOD, "sat.zip": inner})

    assert found(read_files({"month.zip": archive, "a.pdf": b"%PDF-1.4"})) == ([A, B], [])


def test_a_bad_file_in_a_zip_is_named_with_the_zip():
    uuids, problems = found(read_files({"m.zip": zipped({"cut.xml": GOOD[:200], "b.xml": cfdi(B)})}))

    assert uuids == [B]
    assert problems == ["m.zip/cut.xml: It is cut off or damaged at line 2. Download it again."]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_metadata_is_read_by_column_name_even_with_a_line_break_in_a_name(encoding):
    rows = [
        metadata_row(A.lower(), receiver=(CUSTOMER[0], 'Núñez\n"y" Compañía')),
        metadata_row(B, "20.5", cancelled="2026-11-09"),
    ]
    reversed_rows = ["~".join(each.split("~")[::-1]) for each in (METADATA_HEADER, *rows)]

    for text in (metadata(*rows).decode(), "\r\n".join(reversed_rows)):
        first, second = (each for _, each in read_files({"m.txt": text.encode(encoding)}).documents)
        assert (first.uuid, first.receiver.name, first.is_cancelled) == (A, 'Núñez "y" Compañía', False)
        assert (second.total, second.is_cancelled, second.cancelled_on) == (
            Decimal("20.5"),
            True,
            date(2026, 11, 9),
        )


def test_a_bad_line_of_metadata_is_named_and_the_others_are_read():
    content = metadata(metadata_row(A)[:70], metadata_row(B), metadata_row(C).replace("~I~1~", "~I~7~"))

    uuids, problems = found(read_files({"m.txt": content}))

    assert uuids == [B]
    assert problems == [
        "m.txt, line 2: It has 4 values in place of 12, so it is cut off or damaged.",
        'm.txt, line 4: Estatus cannot be "7".',
    ]


def test_the_limits_are_named(monkeypatch):
    monkeypatch.setattr(files, "MAX_DOCUMENTS", 2)
    deep = zipped({"b.zip": zipped({"c.zip": zipped({"a.xml": GOOD})})})

    _, problems = found(read_files({"a.zip": deep, "big.xml": GOOD + b" " * files.MAX_XML_BYTES}))

    assert problems == [
        "a.zip/b.zip/c.zip: It is a zip inside two others. Unpack it first.",
        "big.xml: An XML file can have up to 10 MB.",
    ]
    with pytest.raises(Refusal, match="over 2 documents"):
        read_files({"m.txt": metadata(*map(metadata_row, (A, B, C)))})


def test_the_company_is_whoever_is_named_most():
    one, two = {"a.xml": GOOD}, {"b.xml": cfdi(B, receiver=("XAXX010101000", "PUBLICO EN GENERAL"))}

    assert [each.rfc for each in read_files(one).likely_companies()] == [CUSTOMER[0], US[0]]
    assert [each.rfc for each in read_files(one | two).likely_companies()] == [US[0]]
