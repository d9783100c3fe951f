from datetime import timedelta
from decimal import Decimal

import pytest
from django.urls import reverse
from django.utils import timezone, translation

from exchanges.models import Market
from exchanges.store.markets import refresh_markets
from portfolio.models import Alert, Instruction, Role, State, SyncRun
from portfolio.realtime.alerts import tasks
from portfolio.realtime.alerts.create import announce
from portfolio.realtime.alerts.texts import text_of
from tests.support.books import days_ago, let_pass, sync
from tests.support.inbox import unread_count
from tests.support.ledgers import from_a_file, movement, trade
from tests.support.payouts import Company, clabe
from tests.support.people import signed_in
from tests.support.trading import Desk


@pytest.fixture
def news(db):
    """What two sweeps have raised since it was last asked."""
    told = set()

    def news():
        tasks.sweep()
        tasks.sweep()
        alerts = list(Alert.objects.exclude(pk__in=told).order_by("id"))
        told.update(alert.pk for alert in alerts)
        return [text_of(alert) for alert in alerts]

    return news


def payout(account, state, *, request_id, bundle="", asset="MXN", **others):
    return Instruction.objects.create(
        portfolio=account.portfolio,
        account=account,
        kind="payout",
        state=state,
        request_id=request_id,
        bundle=bundle or request_id,
        terms={"asset": asset},
        summary=f"pay {request_id}",
        actor="clerk",
        expires_at=timezone.now(),
        **others,
    )


def test_history_and_files_are_no_news_and_a_deposit_is_told_once_it_is_complete(account, remote, news):
    remote.make_history(trades=5, fundings=3, withdrawals=2, days=1)
    slow = remote.fund("BTC", "0.5", status="pending", at=days_ago(9))
    sync(account)
    assert news() == []

    now = timezone.now()
    from_a_file(account, movement("funding", "ETH", "1", now), trade("buy", "1", "ETH/MXN", "9", now))
    remote.fund("MXN", "7", at=days_ago(3))
    remote.fund("MXN", "8", status="failed")
    remote.fund("MXN", "1500", details={"sender_name": "ACME 100%"})
    sync(account)
    assert news() == ["Bitso received 1,500.00 MXN from ACME 100%."]

    remote.set_status(slow, "complete")
    sync(account)
    assert news() == ["Bitso received 0.5 BTC."]


def test_a_deposit_is_told_though_it_failed_at_first_or_a_file_had_it_first(account, remote, news):
    sync(account)
    news()
    held_back, filed = remote.fund("BTC", "8", status="failed"), remote.fund("BTC", "9")
    from_a_file(account, movement("funding", "BTC", "9", timezone.now(), id=filed))
    assert news() == []
    sync(account)
    assert news() == ["Bitso received 9 BTC."]

    remote.set_status(held_back, "complete")
    sync(account)
    assert news() == ["Bitso received 8 BTC."]


def test_a_fault_in_one_search_does_not_silence_the_other(account, remote, news, monkeypatch, caplog):
    sync(account)
    news()
    monkeypatch.setattr(tasks, "check_conditions", lambda: 1 / 0)
    remote.fund("BTC", "9")
    sync(account)

    assert news() == ["Bitso received 9 BTC."]
    assert "ZeroDivisionError" in caplog.text


def test_only_a_withdrawal_that_no_payout_accounts_for_is_told(account, remote, news):
    remote.fund("MXN", "1000")
    remote.fund("BTC", "1")
    sync(account)
    news()
    payout(account, State.ACCEPTED, request_id="a", external_id=remote.withdraw("MXN", "10"))
    lost = payout(account, State.UNKNOWN, request_id="b")
    ours = remote.withdraw("MXN", "20")
    remote.withdraw("MXN", "30")
    remote.withdraw("BTC", "0.25", status="pending")
    sync(account)

    unknown, foreign = news()
    assert unknown == "Do not repeat this on Bitso, since it may have gone out: pay b"
    assert foreign.startswith("A withdrawal of 0.25 BTC from Bitso")

    Instruction.objects.filter(pk=lost.pk).update(state=State.ACCEPTED, external_id=ours)
    [foreign] = news()
    assert foreign.startswith("A withdrawal of 30.00 MXN from Bitso")


def test_an_unknown_payout_does_not_hush_another_amount_to_another_payee(sim, portfolio, remote, news):
    company = Company(sim, portfolio, remote)
    sync(company.account)
    news()
    company.pay(company.wanted("100"))
    Instruction.objects.update(state=State.UNKNOWN, external_id="")
    payee = {"beneficiary_name": "Nadie", "beneficiary_clabe": clabe(66)}
    remote.withdraw("MXN", "900000", status="pending", details=payee)
    sync(company.account)

    assert [text for text in news() if text.startswith("A withdrawal")] == [
        "A withdrawal of 900,000.00 MXN from Bitso to Nadie was not sent by Arqueo."
    ]


def test_the_fills_of_an_order_are_told_together(sim, portfolio, remote, news):
    desk = Desk(sim, portfolio, remote)
    sync(desk.account)
    news()
    amount = desk.asks[0][1] + Decimal("0.001")
    desk.place(desk.terms(str(amount), type="market"))
    sync(desk.account)
    desk.account.runs.create(state=SyncRun.State.FAILED, rows_changed=1)
    assert news() == []
    sync(desk.account)

    assert desk.account.entry_set.filter(kind="trade").count() > 1
    assert news() == [f"Bitso bought {amount.normalize()} BTC on BTC/MXN."]


def test_a_batch_waiting_for_approval_is_one_alert(account, news):
    for name in "abc":
        payout(account, State.AWAITING_APPROVAL, request_id=name, bundle="payroll")
    payout(account, State.AWAITING_APPROVAL, request_id="rent")

    assert news() == [
        "clerk is waiting for approval of a batch of 3 on Bitso.",
        "clerk is waiting for approval on Bitso: pay rent",
    ]


def test_a_failing_sync_and_a_difference_are_told_once_for_each_spell(account, remote, news):
    remote.fund("MXN", "1000")
    for _ in range(2):
        sync(account)
        account.change(failures=2, problem_advice="It is down.")
        assert news() == []
        for failures in (3, 4):
            account.change(failures=failures)
            assert news() == (["Bitso is not syncing. It is down."] if failures == 3 else [])

        remote.credit("MXN", "-5", in_ledger=False)
        sync(account)
        assert news() == []
        let_pass(account, minutes=2)
        sync(account)
        assert news() == ["The books of Bitso differ from its exchange by −5.00 MXN."]
        sync(account)
        assert news() == []
        remote.credit("MXN", "5", in_ledger=False)


def test_a_threshold_fires_once_and_only_on_a_fresh_price(owner, account, news):
    refresh_markets("bitso")
    market = Market.objects.filter(base="BTC", quote="MXN")
    market.update(last=100)
    url, form = (
        reverse("alert_thresholds", args=[account.portfolio_id]),
        {"market": market.get().pk, "price": 90},
    )
    assert "already there" in owner.post(url, form | {"way": "above"}).text
    assert "90.00" in owner.post(url, form | {"way": "below"}, follow=True).text
    assert news() == []

    market.update(last=89, observed_at=timezone.now() - timedelta(hours=1))
    assert news() == []
    market.update(observed_at=timezone.now())
    assert news() == ["BTC/MXN has fallen to 89.00 MXN at Bitso. Your alert was at 90.00 MXN."]
    assert not account.portfolio.thresholds.exists()


def test_an_announcement_reaches_every_member_who_reads_it_for_themselves(owner, portfolio):
    viewer, url = signed_in(portfolio, Role.VIEWER), reverse("alerts", args=[portfolio.pk])
    for _ in range(2):
        announce(portfolio, "%(name)s changed the policy.", key="policy:1", name="<b>")

    page = viewer.get(url)
    assert page.text.count("&lt;b&gt; changed the policy.") == 1
    announce(portfolio, "The backup is 100% overdue.", key="backup")
    viewer.post(url, {"through": page.context["newest_unread"]})
    assert [unread_count(each.user.memberships.get()) for each in (owner, viewer)] == [2, 1]
    assert "100% overdue" in owner.get(url).text
    assert "Mark as read" not in signed_in(portfolio, Role.TRADER).get(url).text


def test_an_order_in_an_alert_is_in_the_readers_language_and_a_payees_name_is_not():
    def in_spanish(summary):
        with translation.override("es-mx"):
            return text_of(Alert(kind=Alert.Kind.UNKNOWN, detail={"account": "Caja", "summary": summary}))

    assert in_spanish("sell 0.5 BTC · BTC/MXN limit @ 9").endswith(": venta 0.5 BTC · BTC/MXN límite @ 9")
    assert in_spanish("5 MXN → best buy market").endswith(": 5 MXN → best buy market")
