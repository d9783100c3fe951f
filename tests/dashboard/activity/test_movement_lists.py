from datetime import UTC, datetime, timedelta

from django.db import connection
from django.urls import reverse

from portfolio.books.ledger.ingest import ingest
from portfolio.books.notes.annotations import annotate
from portfolio.models import Movement
from tests.support.ledgers import manual, movement, rows_of
from tests.support.steps import steps_of

START = datetime(2025, 1, 1, tzinfo=UTC)


def test_a_rare_deposit_is_found_without_a_walk_through_the_others(portfolio, owner):
    if connection.vendor != "sqlite":
        return
    shop, other = manual(portfolio, "Shop"), manual(portfolio, "Other")
    rare = [
        movement("funding", "BTC", "1", START, id="gift", counterparty="Rare", counterparty_account="7"),
        movement("funding", "BTC", "2", START, id="lost", counterparty="Rare", status="failed"),
    ]
    ingest(other, "list", rows_of(rare))
    annotate(Movement.objects.get(external_id="gift"), counterparty="Núñez")
    filters = [{"asset": "BTC"}, {"status": "failed"}, {"account": other.pk}]
    asked = [*(("fundings", query) for query in filters), ("ledger", {"q": "núñez"})]

    def look():
        for page, query in asked:
            rows = owner.get(reverse(page, args=[portfolio.pk]), query).context["rows"]
            assert {row.movement.counterparty for row in rows} == {"Rare"}

    def steps_with(numbers):
        sales = [movement("funding", "MXN", "5", START + timedelta(hours=n), id=f"f{n}") for n in numbers]
        ingest(shop, "list", rows_of(sales))
        look()
        return steps_of(look)

    assert steps_with(range(10)) * 1.1 > steps_with(range(10, 600))
