from datetime import UTC, datetime
from decimal import Decimal
from importlib import import_module
from random import Random
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.db import connection
from django.http import QueryDict

from portfolio.books.ledger.ingest import ingest
from portfolio.books.notes.amount_search import amount_range
from portfolio.books.notes.annotations import annotate
from portfolio.books.notes.search import Search
from portfolio.dashboard.activity.search import EntryQuery
from portfolio.models import Entry, Leg, Movement
from tests.support.ledgers import manual, movement, rows_of, trade
from tests.support.steps import steps_of

DAY = datetime(2025, 1, 1, tzinfo=UTC)


def found(portfolio, words):
    """The list of entries and the list of movements must agree."""
    entries = {each.external_id for each in EntryQuery(portfolio, words=words).page(QueryDict()).rows}
    assert entries == {each.external_id for each in Search(portfolio, words).among(Movement.objects.all())}
    return "".join(sorted(entries))


def test_an_amount_is_found_as_people_type_it(portfolio):
    amounts = {"a": "15880.40", "b": "15880", "c": "158800", "d": "15880.396", "e": "1588.04", "f": "0.00125"}
    rows = [movement("funding", "MXN", amount, DAY, id=id) for id, amount in amounts.items()]
    paid = movement("withdrawal", "MXN", "15880.4", DAY, id="g", counterparty="Acme")
    ingest(manual(portfolio), "list", rows_of([*rows, paid]))
    expected = {
        **dict.fromkeys(
            ["15,880.40", "15880.4", "$15,880.40", "15.880,40", "−15,880.40", "MX$15880.40"], "adg"
        ),
        **dict.fromkeys(["15880", "15,880", "15880."], "abdg"),
        **{"15880.00": "b", "0.00125": "f", ".00125": "f", "acme 15880": "g", "15881": "", "5880": ""},
        **dict.fromkeys(["0", "9" * 150, "1,5,8", "$"], ""),
    }

    assert {words: found(portfolio, words) for words in expected} == expected
    assert found(portfolio, " ".join(map(str, range(1, 70)))) == ""


def test_the_index_of_amounts_agrees_with_arithmetic(portfolio):
    random = Random(3)
    amounts = [Decimal(10000 + step).scaleb(-places) for step in range(-12, 13) for places in range(6)]
    rows = [
        movement(random.choice(["funding", "withdrawal"]), "BTC", each, DAY, id=f"m{n}")
        for n, each in enumerate(amounts)
    ]
    ingest(manual(portfolio), "list", rows_of(rows))

    for word in [
        "1",
        "9",
        "10",
        "99",
        "100",
        "1.00",
        "10.00",
        "9.99",
        "0.1",
        "1.000",
        "100.0",
        "1000",
    ]:
        within = amount_range(word)
        matched = sorted(abs(leg.amount) for each in within.conditions() for leg in Leg.objects.filter(each))
        assert matched == sorted(each for each in amounts if within.low <= each < within.high) != [], word


def test_an_amount_is_found_without_reading_the_other_entries(portfolio):
    if connection.vendor != "sqlite":
        return
    account, steps = manual(portfolio), []
    for numbers in (range(100), range(100, 900)):
        ingest(
            account,
            "trades",
            rows_of([trade("buy", "1", "BTC/MXN", f"{1000 + n}.5", DAY, id=f"t{n}") for n in numbers]),
        )
        steps.append(steps_of(lambda: EntryQuery(portfolio, words="1,077.50").page(QueryDict())))

    assert [each.external_id for each in EntryQuery(portfolio, words="1,077.50").page(QueryDict()).rows] == [
        "t77"
    ]
    assert steps[1] < 1.5 * steps[0]


NAMES = {
    "a": "Acme, S.A. de C.V.",
    "b": "ACME SA DE CV",
    "c": "O’Brien & Pérez-Gómez",
    "d": "Perez Gomez S. A.",
}
NAME_SEARCHES = {
    **dict.fromkeys(["acme sa de cv", "Acme, S.A. de C.V.", "ACME S.A DE CV."], "ab"),
    **dict.fromkeys(["obrien", "O'Brien", "o brien", "obrien & perez"], "c"),
    **dict.fromkeys(["pérez gómez", "Perez-Gomez"], "cd"),
    "gomez sa": "d",
}


@pytest.mark.parametrize("is_typed", [False, True])
def test_a_name_is_found_whatever_its_punctuation_and_accents(portfolio, is_typed):
    rows = [
        movement("funding", "MXN", "5", DAY, id=id, counterparty="" if is_typed else name)
        for id, name in NAMES.items()
    ]
    ingest(manual(portfolio), "list", rows_of(rows))
    for each in Movement.objects.all() if is_typed else ():
        annotate(each, counterparty=NAMES[each.external_id])

    assert {words: found(portfolio, words) for words in NAME_SEARCHES} == NAME_SEARCHES


def test_the_upgrade_gives_stored_names_what_booking_gives_new_ones(portfolio):
    deposit = movement("funding", "MXN", "5", DAY, id="a", counterparty="O'Brien")
    ingest(manual(portfolio), "list", rows_of([deposit]))
    booked = Entry.objects.get().search, Movement.objects.get().search
    Entry.objects.update(search="a o'brien")
    Movement.objects.update(search="a o'brien mxn")

    import_module("portfolio.migrations.0040_activity").add_bare_words(
        apps, SimpleNamespace(connection=connection)
    )

    assert (Entry.objects.get().search, Movement.objects.get().search) == booked
    assert found(portfolio, "obrien") == "a"
