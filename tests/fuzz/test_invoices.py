"""CFDI files and SAT's metadata, plain and zipped."""

import re
from xml.sax.saxutils import quoteattr

from portfolio.books.invoices.importing import import_documents
from portfolio.core.access.audit import COMMAND_LINE
from tests.support.fuzzing.mutations import ODD_TEXTS, damaged, mangled_table
from tests.support.fuzzing.running import fuzz, undone
from tests.support.invoices import (
    as_company,
    cfdi,
    credit_note,
    metadata,
    metadata_row,
    read_files,
    receipt,
    uuid_of,
    zipped,
)

A, B, C, D = map(uuid_of, "abcd")
XML = [
    cfdi(A, TipoCambio="1", CondicionesDePago="30 días"),
    credit_note(B, "100", A, version="3.3"),
    receipt(C, {A: "400", D: "1"}, tracking_key="MBAN1", payer_account="646180110400000007"),
    cfdi(D, related=[("04", A)]),
]
METADATA = metadata(metadata_row(A), metadata_row(B, "100", kind="E", cancelled="2026-11-09"))


def mangled_xml(random, note, content):
    text = content.decode()
    found = random.choice(list(re.finditer(r' ([\w:]+)="[^"]*"', text)))
    note(new := random.choice(["", *[f" {found[1]}={quoteattr(random.choice([*ODD_TEXTS, A, D]))}"] * 9]))
    return (text[: found.start()] + new + text[found.end() :]).encode()


def mangled_metadata(random, note, content):
    rows = mangled_table(random, note, [line.split("~") for line in content.decode().splitlines()])
    return "\r\n".join(map("~".join, rows)).encode()


def test_any_file_is_stored_or_named_and_every_invoice_still_adds_up(portfolio, recordings):
    company = as_company(portfolio)
    originals = [*XML * 3, *(path.read_bytes() for path in recordings("cfdi/*.xml"))]

    def case(random, note):
        name, content, mangle = random.choice(
            [("odd.xml", random.choice(originals), mangled_xml)] * 2
            + [("odd.txt", METADATA, mangled_metadata)]
        )
        if (way := random.random()) < 0.25:
            name, content = "odd.zip", damaged(random, note, zipped({name: content, "a.pdf": b"%PDF"}))
        else:
            content = (damaged if way < 0.45 else mangle)(random, note, content)
        others = {f"{number}.xml": each for number, each in enumerate(random.sample(XML, 2))}
        with undone():
            import_documents(company, read_files({name: content} | others), actor=COMMAND_LINE)
            for each in company.invoices.filter(kind="invoice").exclude(status="cancelled"):
                assert each.total == each.paid + each.credited + each.open, "an invoice does not add up"
                assert 0 <= each.credited <= each.total, "an invoice is credited beyond its total"

    fuzz(case, cases=60)


def test_a_cut_off_xml_is_never_read(recordings):
    originals = [*XML, *(path.read_bytes() for path in recordings("cfdi/*.xml"))]

    def case(random, note):
        content = random.choice(originals).rstrip()
        note(cut := content[: random.randrange(len(content))])
        reading = read_files({"cut.xml": cut})
        assert (len(reading.documents), len(reading.problems)) == (0, 1), "a cut-off file was not refused"

    fuzz(case, cases=200)
