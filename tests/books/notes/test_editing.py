from datetime import UTC, datetime

import pytest
from django.urls import reverse

from portfolio.books.labels.labelling import label_entry
from portfolio.books.ledger.ingest import ingest
from portfolio.books.notes.annotations import annotation_of
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.access.portfolios import create_portfolio
from portfolio.models import Entry, EntryLabel, Movement, MovementNote, Role
from tests.support.books import sync
from tests.support.ledgers import manual, movement, rows_of, trade
from tests.support.people import signed_in

DAY = datetime(2025, 3, 1, tzinfo=UTC)
IN_PLACE = {"X-In-Place": "1"}


def fill(portfolio):
    rows = [
        movement("funding", "BTC", "1", DAY, id="in"),
        movement("withdrawal", "BTC", "0.5", DAY, id="out"),
        movement("funding", "BTC", "2", DAY, id="waits", status="pending"),
        trade("buy", "1", "BTC/MXN", "2", DAY, id="trade"),
    ]
    ingest(manual(portfolio), "list", rows_of(rows))
    events = [*Movement.objects.filter(portfolio=portfolio), *Entry.objects.filter(portfolio=portfolio)]
    return {each.external_id: each for each in events}


@pytest.fixture
def events(portfolio):
    return fill(portfolio)


def edit(client, event, **values):
    return client.post(f"{event.get_absolute_url()}note/", values, headers=IN_PLACE)


def edit_many(client, portfolio, events, **values):
    keys = [f"{each._meta.model_name}-{each.pk}" for each in events]
    return client.post(reverse("bulk_note", args=[portfolio.pk]), {"rows": keys, **values})


def labels():
    return {label.event.partition(":")[2]: label.name for label in EntryLabel.objects.all()}


def test_one_form_saves_a_note_an_invoice_and_a_label_and_any_row_takes_a_note(events, owner, portfolio):
    edit(owner, events["in"], note="Logo", invoice="A-17", label="income")
    edit(owner, events["trade"], note="For the rent")

    assert (annotation_of(Movement.objects.get(external_id="in")).invoice, labels()) == (
        "A-17",
        {"in": "income"},
    )
    [row] = owner.get(reverse("ledger", args=[portfolio.pk]), {"q": "rent"}).context["rows"]
    assert (row.event, row.note) == (events["trade"], "For the rent")


def test_a_trades_note_is_exported(events, owner, portfolio):
    edit(owner, events["trade"], note="For the rent")

    for name in ("ledger", "koinly"):
        download = owner.get(reverse("export", args=[portfolio.pk, name]))
        assert "For the rent" in b"".join(download).decode(), name


def test_a_typed_cost_survives_a_new_note_and_a_new_label(events, owner):
    label_entry(entry=events["in"], name="bought", value=5, actor=COMMAND_LINE)

    for values, name in (({}, "bought"), ({"label": "bought"}, "bought"), ({"label": "gift"}, "gift")):
        assert edit(owner, events["in"], note="n", **values).json()
        assert list(EntryLabel.objects.values_list("name", "value")) == [(name, 5)]


def test_a_refused_note_saves_no_label_and_keeps_what_was_typed(events, owner, portfolio):
    for response in (
        edit(owner, events["in"], note="bell\a", invoice="A-17", label="income"),
        edit_many(owner, portfolio, [events["in"]], note="bell\a", invoice="A-17", label="income"),
    ):
        assert "control characters" in response.text
        assert 'value="A-17"' in response.text
    assert (labels(), MovementNote.objects.count()) == ({}, 0)


def test_many_rows_are_edited_at_once_and_an_empty_field_changes_nothing(events, owner, portfolio):
    edit(owner, events["out"], note="Mine")

    reply = edit_many(owner, portfolio, events.values(), invoice="A-17", label="income").json()

    assert reply == {"title": "4 rows are saved.", "text": "3 rows cannot take that label."}
    assert labels() == {"in": "income"}
    assert sorted(MovementNote.objects.values_list("invoice", "note")) == [
        *[("A-17", "")] * 3,
        ("A-17", "Mine"),
    ]
    edit_many(owner, portfolio, events.values(), label="none")
    assert (labels(), MovementNote.objects.count()) == ({}, 4)
    assert "Fill in at least one field" in edit_many(owner, portfolio, events.values()).text


def test_another_portfolios_row_refuses_the_whole_edit(events, owner, portfolio):
    foreign = fill(create_portfolio(name="Other", owner=None, actor=COMMAND_LINE))["in"]

    assert "no longer in the books" in edit_many(owner, portfolio, [events["in"], foreign], note="x").text
    assert not MovementNote.objects.exists()


def test_an_approver_writes_notes_but_no_labels(events, portfolio):
    approver = signed_in(portfolio, Role.APPROVER)

    assert edit(approver, events["in"], label="income").status_code == 403
    assert edit_many(approver, portfolio, [events["in"]], label="income").status_code == 403
    assert edit_many(approver, portfolio, [events["in"]], note="Seen").json()
    assert (labels(), MovementNote.objects.get().note) == ({}, "Seen")


def test_a_returned_withdrawal_is_offered_no_label(account, remote, owner):
    remote.fund("MXN", "500")
    withdrawal_id = remote.withdraw("MXN", "100")

    def offers():
        sync(account)
        url = Movement.objects.get(direction="withdrawal").get_absolute_url()
        return ["Add a label" in owner.get(url).text, "Label for gains" in owner.get(f"{url}note/").text]

    assert offers() == [True, True]
    remote.return_withdrawal(withdrawal_id, reason="Cuenta bloqueada")
    assert offers() == [False, False]
