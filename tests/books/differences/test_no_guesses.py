"""What may explain a difference, and what is one."""

import re
from importlib import import_module
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.db import connection
from django.utils.html import strip_tags

from tests.books.differences.test_differences import causes
from tests.support.books import connect, exported, let_pass, line_for, sync
from tests.support.canned import envelope
from tests.support.people import page_of


def explanation(owner, account):
    return " ".join(
        strip_tags(owner.get(page_of(account, "account_difference")).text.replace("<", " <")).split()
    )


def suggested(owner, account, asset="MXN"):
    url = f"{page_of(account, 'account_new_entry')}?kind=adjustment&wallet=exchange&asset={asset}"
    form = owner.get(url).context["form"]
    return form["way"].value(), form["amount"].value()


def test_a_pending_funding_that_does_not_fit_explains_nothing(owner, account, remote):
    remote.fund("MXN", "5000")
    remote.fund("MXN", "1000", status="pending")
    remote.credit("MXN", "600", in_ledger=False)

    sync(account)

    line, page = line_for(account, "MXN"), explanation(owner, account)
    assert (line.remainder, line.explained) == (600, [])
    assert "Books 5,000.00 Unexplained +600.00 Exchange 5,600.00" in page
    assert "may or may not be counting these pending movements: Pending deposit +1,000.00" in page
    assert "nobody else has access" not in page
    assert suggested(owner, account) == (None, None)


def test_once_a_sync_has_shown_that_pending_fundings_do_not_count_the_figure_is_certain(
    owner, account, remote
):
    remote.fund("MXN", "5000")
    remote.fund("MXN", "1000", status="pending")
    sync(account)
    remote.credit("MXN", "600", in_ledger=False)

    sync(account)

    assert suggested(owner, account) == ("in", "600")


def test_pending_withdrawals_that_are_known_to_count_are_shown_between_the_balances(owner, account, remote):
    remote.fund("MXN", "60000")
    remote.withdraw("MXN", "50000", status="pending")
    sync(account)
    remote.withdraw("MXN", "2000", status="pending")
    remote.credit("MXN", "-1", in_ledger=False)

    sync(account)

    figures = "Books 60,000.00 Pending withdrawal −50,000.00 Pending withdrawal −2,000.00 Unexplained −1.00"
    page = explanation(owner, account)
    assert sorted(re.findall(r"Pending withdrawal (\S+)", page)) == sorted(re.findall(r"wal (\S+)", figures))
    assert "Unexplained −1.00 Exchange 7,999.00" in page
    assert suggested(owner, account) == ("out", "1")


@pytest.mark.parametrize(("credit", "warns"), [("600", False), ("-600", True)])
def test_only_a_loss_beyond_the_pending_withdrawals_warns_of_intruders(owner, account, remote, credit, warns):
    remote.fund("MXN", "5000")
    remote.withdraw("MXN", "1000", status="pending")
    remote.credit("MXN", credit, in_ledger=False)

    sync(account)

    assert ("nobody else has access" in explanation(owner, account)) == warns
    assert suggested(owner, account) == (None, None)


def test_a_guess_that_an_earlier_version_stored_does_not_outlive_the_upgrade(account, remote):
    remote.fund("MXN", "5000")
    pending = remote.fund("MXN", "1000", status="pending")
    remote.credit("MXN", "600", in_ledger=False)
    sync(account)
    guess = [{"kind": "funding", "id": pending, "amount": "1000"}]
    account.reconciliation.filter(asset="MXN").update(remainder=-400, explained=guess, undecided=[])

    migration = import_module("portfolio.migrations.0032_changed_rows")
    migration.forget_guessed_explanations(apps, SimpleNamespace(connection=connection))
    sync(account)

    assert line_for(account, "MXN").remainder == 600


@pytest.mark.parametrize(("endpoint", "label"), [("ledger", "Ledger"), ("rfq_conversions", "Conversions")])
def test_a_list_that_the_key_may_not_read_is_named_as_a_cause(owner, account, remote, sim, endpoint, label):
    sim.bitso.ledger_enabled = True
    remote.fund("MXN", "5000")
    remote.credit("MXN", "600", in_ledger=False)
    remote.deny(endpoint)

    sync(account)
    assert f"This key may not read the list “{label}”" in explanation(owner, account)

    remote.allow(endpoint)
    sync(account)
    assert "permission" not in dict(causes(account, "MXN"))


@pytest.mark.parametrize("others", [[], [{"currency": "mxn", "total": "0"}]], ids=["empty", "dropped"])
def test_an_asset_that_the_balances_lack_is_a_difference_and_then_an_alarm(owner, portfolio, canned, others):
    funding = {"fid": "f", "status": "complete", "currency": "btc", "amount": "2"}
    canned.replies["fundings"] = envelope([funding | {"created_at": "2024-01-01T00:00Z"}])
    canned.replies["balance"] = whole = envelope({"balances": [{"currency": "btc", "total": "2"}, *others]})
    sync(account := connect(portfolio, canned))
    canned.replies["balance"] = envelope({"balances": others})

    sync(account)
    let_pass(account, minutes=5)
    sync(account)

    row = exported(account, "reconciliation")[0]
    assert (row["reported"], row["difference"], row["state"], account.has_alarm) == (
        "",
        "-2",
        "differs",
        True,
    )
    assert dict(causes(account, "BTC")) == {"dropped": False}
    assert suggested(owner, account, "BTC") == (None, None)
    for page in (owner.get("/", follow=True), owner.get(page_of(account))):
        assert "Leaves out 2 BTC, which the books of Bitso hold" in page.text

    canned.replies["balance"] = whole
    sync(account)
    assert (account.book_state, account.has_alarm) == ("reconciled", False)


def test_a_wallet_that_the_exchange_never_reports_stays_unverified(account, remote):
    remote.fund("MXN", "5000")
    remote.margin_fill("BTC/MXN", "buy", "0.01")

    sync(account)

    line = account.reconciliation.get(wallet="margin")
    assert (line.state, line.unverified_reason, line.remainder) == ("unverified", "not_reported", None)
