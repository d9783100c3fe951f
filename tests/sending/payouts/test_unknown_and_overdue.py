from datetime import timedelta

import pytest
from django.db.models import F
from django.urls import reverse

from exchanges.simulator import Fault
from portfolio.books.notes.annotations import annotation_of
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import Alert, Instruction, Movement, Role, State
from portfolio.realtime.alerts.texts import text_of
from portfolio.sending.instructions import settlement
from portfolio.sending.instructions.evidence import evidence_for
from portfolio.sending.instructions.freeze import set_frozen
from portfolio.sending.payouts import tasks, tracking
from portfolio.sending.payouts.validation import RequestValidation
from tests.support.books import days_ago, sync
from tests.support.inbox import attention_count
from tests.support.payouts import clabe


def lose(company, **options):
    company.remote.spoil_withdrawal(Fault.UNAVAILABLE)
    return company.pay(company.wanted("100", **options))[0]


def made_elsewhere(company, **options):
    return company.remote.withdraw("MXN", "100", details={"beneficiary_clabe": clabe(1)}, **options)


def visit(client, company, role):
    client.force_login(company.members[role].user)
    return client


def test_a_typed_id_is_looked_up_before_any_sync_and_an_older_withdrawal_is_refused(company):
    lost = lose(company)
    older, same = made_elsewhere(company, at=days_ago(2)), made_elsewhere(company)

    with pytest.raises(Refusal, match="older than this request"):
        settlement.settle_as_placed(lost, older, actor=COMMAND_LINE)
    settlement.settle_as_placed(lost, same, actor=COMMAND_LINE)

    assert company.follow(lost).movement.external_id == same


def test_an_id_that_cannot_be_looked_up_settles_nothing(company):
    lost, same = lose(company), made_elsewhere(company)
    company.sim.faults.inject(Fault.UNAVAILABLE, times=None)

    with pytest.raises(Refusal, match="could not be looked up"):
        settlement.settle_as_placed(lost, same, actor=COMMAND_LINE)


def test_reopening_lets_go_of_the_withdrawal_and_of_the_invoice_copied_onto_it(company, client):
    lost, other = lose(company, invoice="F-1"), made_elsewhere(company)
    settlement.settle_as_placed(lost, other, actor=COMMAND_LINE)
    movement = company.follow(lost).movement
    assert annotation_of(movement).invoice == "F-1"
    url = reverse("settle", args=[lost.portfolio_id, lost.pk])

    assert visit(client, company, Role.APPROVER).post(url, {"reopen": ""}).status_code == 403
    visit(client, company, Role.TRADER).post(url, {"reopen": ""})

    payout = company.portfolio.payouts.get()
    assert (payout.instruction.state, payout.movement, payout.was_paid) == (State.UNKNOWN, None, False)
    assert annotation_of(movement).invoice == ""
    assert [each.external_id for each in evidence_for(payout.instruction)] == [other]


def test_what_the_exchange_accepted_cannot_be_reopened(company):
    [sent] = company.pay()

    with pytest.raises(Refusal, match="Only what a person has settled"):
        settlement.reopen(sent, actor=COMMAND_LINE)


def test_a_lookalike_that_the_person_saw_does_not_reopen_it_and_a_new_one_does(company):
    lost = lose(company)
    made_elsewhere(company)
    sync(company.account)
    settlement.settle_as_not_placed(lost, actor=COMMAND_LINE)

    settlement.resolve_by_client_id(lost)
    assert lost.state == State.WITHDRAWN
    made_elsewhere(company)
    sync(company.account)
    settlement.resolve_by_client_id(lost)
    assert lost.state == State.UNKNOWN


def test_the_day_of_watching_runs_from_the_settlement(company):
    lost = lose(company)
    Instruction.objects.update(sent_at=days_ago(3))
    lost.refresh_from_db()
    settlement.settle_as_not_placed(lost, actor=COMMAND_LINE)

    settlement.resolve_all_by_client_id(Instruction.objects.all())
    assert Instruction.objects.get().check_at is not None
    Instruction.objects.update(settled_at=days_ago(2))
    settlement.resolve_all_by_client_id(Instruction.objects.all())
    assert Instruction.objects.get().check_at is None


def test_a_payout_under_way_for_over_a_day_is_raised_once_until_it_ends(company, client):
    [sent] = company.pay()
    company.follow(sent)
    Instruction.objects.update(sent_at=F("sent_at") - timedelta(hours=23))
    assert attention_count(company.portfolio) == 0

    Instruction.objects.update(sent_at=F("sent_at") - timedelta(hours=2))
    for _ in range(2):
        tasks.clean_up()

    [alert] = Alert.objects.filter(kind="announcement")
    assert "is taking too long" in text_of(alert)
    page = visit(client, company, Role.TRADER).get(reverse("attention", args=[sent.portfolio_id])).text
    assert "Proveedor 1" in page
    assert "Overdue" in page
    assert "On its way" not in client.get(alert.path).text
    company.remote.complete_withdrawal(sent.external_id)
    company.follow(sent)
    assert attention_count(company.portfolio) == 0


def test_an_id_that_an_earlier_version_took_on_trust_is_still_raised_after_91_days(company):
    lost = lose(company)
    Instruction.objects.update(state="accepted", external_id="no idea", settled_by="a", sent_at=days_ago(91))

    payout = company.follow(lost)

    assert (payout.is_overdue, list(tracking.overdue())) == (True, [payout])


def test_a_failed_payout_whose_money_stays_away_is_raised(company):
    [sent] = company.pay()
    company.follow(sent)
    withdrawals = Movement.objects.filter(direction="withdrawal")
    withdrawals.update(status="failed", refund_due_since=days_ago(0))
    assert not tracking.overdue()

    withdrawals.update(refund_due_since=days_ago(2))

    assert tracking.overdue().get().instruction == sent


def test_declining_asks_first_and_the_requester_sees_the_reason(company, client):
    url = company.request().get_absolute_url()
    visit(client, company, Role.APPROVER)

    assert "Decline this request?" in client.get(url, {"stop": ""}).text
    assert "at most 200 characters" in client.post(url, {"stop": "", "reason": "x" * 201}).text
    assert Instruction.objects.get().state == State.AWAITING_APPROVAL
    client.post(url, {"stop": "", "reason": "<b>Wrong invoice"})

    assert "approver: &lt;b&gt;Wrong invoice" in visit(client, company, Role.TRADER).get(url).text


@pytest.mark.parametrize("role", [Role.TRADER, Role.APPROVER])
@pytest.mark.parametrize("why", ["Sending is frozen", "left of the limit"])
def test_a_page_says_what_stops_it_and_neither_asks_for_a_code_nor_checks_one(
    company, client, settings, role, why
):
    settings.IS_DEMO = True
    asked = company.preview() if role == Role.TRADER else company.request()
    url = asked.get_absolute_url()
    assert 'name="code"' in visit(client, company, role).get(url).text
    if "frozen" in why:
        set_frozen(company.portfolio, True, actor=COMMAND_LINE)
    else:
        company.set_policy(per_day=50)

    posted = client.post(
        url, {"submit" if role == Role.TRADER else "approve": "", "seen": RequestValidation(asked).digest}
    )

    for page in (client.get(url), posted):
        assert why in page.text
        assert 'name="code"' not in page.text
    assert not posted.context["form"].is_bound
