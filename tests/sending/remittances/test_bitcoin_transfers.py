from datetime import timedelta
from decimal import Decimal

import pytest
from django.db.models import F
from django.urls import reverse

from exchanges.capabilities.withdrawals import Payee, Rail
from portfolio.core.access.audit import COMMAND_LINE
from portfolio.core.errors import Refusal
from portfolio.models import BitcoinTransfer, Role, Service, State
from portfolio.sending.instructions.sender import send_now
from portfolio.sending.payouts import workflow
from portfolio.sending.payouts.validation import RequestValidation
from portfolio.sending.remittances import account_settings, bitcoin_transfers
from tests.support import withdrawals as to
from tests.support.books import connect
from tests.support.people import give_second_factor, log_in, page_of, signed_in

both_versions = pytest.mark.parametrize("protocol", ["bitso", "bitso-v2"])


@both_versions
def test_it_is_made_only_once_approved_and_accepted_and_is_followed_to_its_end(company):
    request = company.submit(company.transfer_preview())
    with pytest.raises(Refusal, match="lacks its approvals"):
        company.start(request)
    company.send(company.approve(request))
    assert company.remote.transfers.made == {}
    assert not workflow.may_approve(request, company.members[Role.OWNER])

    send_now(instruction := company.start(request))

    assert instruction.problem == ""
    [made] = company.remote.transfers.made.values()
    assert (made.pesos, made.fields["clabe"]) == (2000, company.recipient.number)
    assert made.fields["bank_name"] == "typed bank_name"
    bill = BitcoinTransfer.objects.get().bill
    assert (instruction.external_id, bill.address, bill.cost) == (made.id, made.address, made.bitcoin)
    for made.status, ours in [("pending", "unpaid"), ("odd", "other"), ("completed", "complete")]:
        company.look()
        assert BitcoinTransfer.objects.get().status == ours
    assert BitcoinTransfer.objects.get().check_at is None
    assert company.books() == ("reconciled", 1_000_000)
    with pytest.raises(Refusal, match="already been started"):
        company.start(request)
    assert RequestValidation(company.preview(company.wanted("2000"))).duplicate_rows


def test_every_outlet_takes_its_destination_from_the_saved_recipient(company):
    voucher = Payee(rail=Rail.EMAIL, name="Ana", number="ana@example.com")
    ripple = to.wallet("ripple", "rHb9CJAWyB4rj91VRWn96DkukG4bwdtyTh")
    for outlet, payee in {"dc": to.CARD, "pm": to.PHONE, "bw": to.WIRE, "vo": voucher, "rp": ripple}.items():
        request = company.submit(company.transfer_preview(outlet=outlet, to=company.save(payee)))
        send_now(instruction := company.start(company.approve(request)))

        assert payee.number in company.remote.transfers.made[instruction.external_id].fields.values()
        assert payee.number not in instruction.reply


def test_the_limits_hold_though_no_funds_leave(company):
    assert RequestValidation(company.transfer_preview("2000000")).chosen()[0].payout.cost == 0
    company.set_policy(per_payout=Decimal(1999))
    assert "over the limit" in RequestValidation(company.transfer_preview()).rows[0].problem
    with pytest.raises(Refusal, match="no less than 500"):
        company.transfer_preview("499")


def test_a_higher_fee_or_a_stale_quote_starts_nothing(company):
    request = company.approve(company.submit(company.transfer_preview()))
    payout, company.remote.transfers.surcharge = request.payouts.get(), 1
    with pytest.raises(Refusal, match="fee is now over"):
        company.start(request)

    company.remote.transfers.surcharge = 0
    first, _ = (bitcoin_transfers.refresh_quote(payout).quoted_at.isoformat() for _ in range(2))
    with pytest.raises(Refusal, match="has changed"):
        bitcoin_transfers.start(payout, seen=first, actor=COMMAND_LINE)
    BitcoinTransfer.objects.update(quoted_at=F("quoted_at") - timedelta(seconds=56))
    with pytest.raises(Refusal, match="run out"):
        bitcoin_transfers.start(
            payout, seen=BitcoinTransfer.objects.get().quoted_at.isoformat(), actor=COMMAND_LINE
        )

    instruction = company.start(request)
    BitcoinTransfer.objects.update(quoted_at=F("quoted_at") - timedelta(seconds=60))
    send_now(instruction)
    assert (instruction.state, company.remote.transfers.made) == (State.DECLINED, {})
    assert not workflow.can_be_requested_again(request.payouts.get()), "it would become a withdrawal"


@both_versions
def test_each_refusal_says_that_it_is_enabled_on_request(company):
    instruction = company.start(company.approve(company.submit(company.transfer_preview())))
    for endpoint in ("transfer_quote", "transfer_create"):
        company.remote.deny(endpoint)
    send_now(instruction)

    assert instruction.state == State.REJECTED
    assert "Bitso enables this only on request" in instruction.problem
    with pytest.raises(Refusal, match="Bitso enables this only on request"):
        company.transfer_preview()
    account_settings.set_service(company.account, Service.TRANSFER, is_on=False, actor=COMMAND_LINE)
    with pytest.raises(Refusal, match=r"until an owner turns it on.*on request.*Bitso"):
        company.transfer_preview()


def test_the_address_is_shown_only_while_it_can_be_paid_and_only_traders_start_it(company, sim):
    request = company.approve(company.submit(company.transfer_preview()))
    viewer = signed_in(company.portfolio, Role.VIEWER)
    url = reverse("remitting_payout", args=[company.portfolio.pk, request.pk])
    assert viewer.post(url).status_code == 403
    send_now(company.start(request))

    page = viewer.get(url).text
    assert BitcoinTransfer.objects.get().bill.address in page
    assert "charts.invalid" not in page
    company.account.instructions.update(sent_at=F("sent_at") - timedelta(seconds=61))
    assert "timed is-stale" in viewer.get(url).text

    other = connect(company.portfolio, sim.bittrex.open_account(), name="Other", protocol="bittrex")
    assert [viewer.get(page_of(each, "remitting")).status_code for each in (company.account, other)] == [
        200,
        404,
    ]
    assert "remitting" not in viewer.get(page_of(other)).text


def test_it_needs_no_funds_even_when_other_requests_are_short_of_them(company):
    company.request(company.wanted("600000"))
    company.remote.withdraw("MXN", "500000")

    request = company.submit(company.transfer_preview())

    assert request.payouts.get().instruction.state == State.AWAITING_APPROVAL


def test_its_request_says_what_is_left_to_do_and_never_that_approving_sends_it(company):
    user = company.members[Role.APPROVER].user
    approver = log_in(user.username)
    give_second_factor(user)
    request = company.submit(company.transfer_preview())
    url, listed = request.get_absolute_url(), reverse("payouts", args=[company.portfolio.pk])
    page = approver.get(url).text
    assert 'name="approve">Approve</button>' in page
    assert "Once it is approved" in page

    company.approve(request)
    assert all("It is approved." in approver.get(each).text for each in (url, listed))
    assert "unless it is approved" not in approver.get(url).text

    send_now(company.start(request))
    page = approver.get(url).text
    assert "Go to the transfer" in page
    assert "takes a fresh quote" not in page


def test_without_a_named_host_none_is_made_or_followed_and_stored_ones_still_open(
    company, sim, portfolio, monkeypatch
):
    account, owner = company.account, signed_in(portfolio, Role.OWNER, username="another")
    send_now(company.start(sent := company.approve(company.submit(company.transfer_preview()))))
    approved = company.approve(company.submit(company.transfer_preview("3000")))
    # The simulator takes the place of Bitso's own host.
    monkeypatch.setattr("exchanges.adapters.bitso.urls.PRODUCTION", sim.environment()["ARQUEO_BITSO_URL"])
    for name in ("V4", "RFQ"):
        monkeypatch.setattr(f"exchanges.adapters.bitso.urls.PRODUCTION_{name}", sim.url)
    monkeypatch.delenv("ARQUEO_BITSO_URL")
    sim.requests.clear()

    with pytest.raises(Refusal, match="This API has shut down"):
        company.start(approved)
    company.look()

    assert [request for request in sim.requests if "transfer" in request.endpoint] == []
    assert account_settings.offered_services(account) == [Service.REMITTANCE]
    overview = owner.get(page_of(account, "remitting")).text
    assert ("This API has shut down" in overview, "New transfer" in overview) == (True, False)
    assert owner.get(page_of(account, "remitting_transfer")).status_code == 404
    page = owner.get(reverse("remitting_payout", args=[account.portfolio_id, sent.pk]))
    assert (page.status_code, page.context["transfer"].bill.cost > 0) == (200, True)
