import io
import re
from dataclasses import replace
from unittest.mock import Mock

import pytest
from django.core.management import call_command
from django.db import OperationalError

from config.doctor.redaction import describe_error
from exchanges import Credentials
from exchanges.capabilities.base import GivesFees, PlacesOrders
from exchanges.client import clock
from exchanges.client.http import HttpClient
from exchanges.errors import Refused, Unavailable, UnreadableReply
from exchanges.models import Connection
from exchanges.registry import PROTOCOLS
from exchanges.store.clients import encrypt_credentials
from portfolio.core.errors import Refusal
from tests.support.books import connect
from tests.support.protocols import make_history, protocols_that
from tests.support.remittances import Remitter
from tests.test_call_tables import SERVED

WRITES = "^w/|withdraw(al)?$|new|cancel|close|claim|create|change|buy|sell|^transfer$|^phone_|^kyc_"
# Reads that Arqueo itself never makes, or only when another fails.
UNASKED = {
    "bitso": {"catalogues", "mx_bank_codes"},
    "bitfinex-v1": {"total_taken_funds"},
    "bittrex": {"account/getbalance", "public/getmarketsummary", "public/getticker"},
}


def problems(report):
    return [" ".join(line.split()[1:]) for line in report.splitlines() if line.startswith("PROBLEM")]


@protocols_that(lambda each: each.stream and each.offers(PlacesOrders) and each.offers(GivesFees))
def test_every_protocol_passes_and_nothing_is_changed_or_given_away(
    doctor, sim, portfolio, protocol, unhurried
):
    remote = getattr(sim, PROTOCOLS[protocol].exchange).open_account(name="Ana Torres")
    make_history(remote, protocol, trades=5, fundings=2, withdrawals=1)
    account, before = connect(portfolio, remote, "Caja", protocol), remote.totals()

    report = doctor()

    assert problems(report) == []
    passed = {line.split()[-1] for line in report.splitlines() if line.startswith("ok")}
    assert {"balances", "order_book", "stream", "fees", "Clock"} <= passed
    assert (remote.totals(), account.records.count()) == (before, 0)
    assert not any(request.places_order for request in sim.requests)
    assert not any(secret in report for secret in (remote.key, remote.secret, "Torres"))
    unasked = set(SERVED[protocol]) - {request.endpoint for request in sim.requests}
    assert {name for name in unasked if not re.search(WRITES, name)} == UNASKED.get(protocol, set())
    assert ("account_channel" in passed) is (PROTOCOLS[protocol].exchange in ("bitfinex", "bittrex"))


@pytest.mark.parametrize(
    ("protocol", "signing"),
    [
        ("bitfinex", "exchanges.adapters.bitfinex.account_channel.signature"),
        ("bittrex", "exchanges.adapters.bittrex.stream.hmac"),
    ],
)
def test_an_account_channel_that_refuses_the_key_is_a_problem(
    doctor, sim, portfolio, unhurried, monkeypatch, protocol, signing
):
    connect(portfolio, getattr(sim, protocol).open_account(name="Ana"), "Caja", protocol)
    wrong = Mock(return_value="00", **{"new.return_value.hexdigest.return_value": "00"})
    monkeypatch.setattr(signing, wrong)

    [problem] = problems(doctor())

    assert problem.startswith("Caja: account_channel Signing in failed")


def test_a_reply_that_differs_is_reported_without_what_it_says(doctor, account, remote, sim, monkeypatch):
    sim.bitso.behave_as_before()
    remote.fund("MXN", "4321.5", details={"sender_name": "Ana Torres"})
    send = HttpClient.send

    def changed(http, request, **options):
        reply = send(http, request, **options)
        if "fundings" in request.path:
            return replace(reply, body=reply.body.replace(b'"complete"', b'"on_hold"'))
        return (
            replace(reply, body=reply.body.replace(b'"4321.5', b'"$4321.5'))
            if "ledger" in request.path
            else reply
        )

    monkeypatch.setattr(HttpClient, "send", changed)
    report = doctor()

    found = problems(report)
    assert "Bitso: fundings 1 row: unknown status “on_hold”" in found
    assert any(
        "ledger 1 row: unreadable (amount is …: not a number)" in each and "eid: text" in each
        for each in found
    )
    assert ("4321" in report, "Torres" in report) == (False, False)


def test_a_name_is_not_passed_over_when_nothing_is_set_up(doctor, monkeypatch):
    monkeypatch.setattr("config.database.is_set_up", lambda: False)

    with pytest.raises(Refusal, match="no account “Bitso”"):
        call_command("doctor", "Bitso", stdout=io.StringIO())


def test_a_full_disk_is_not_blamed_on_the_replies(doctor, account, monkeypatch):
    def refuse(*arguments):
        raise OperationalError("database or disk is full")

    monkeypatch.setattr("exchanges.store.clients.DatabaseGate.spend", refuse)

    assert [each for each in problems(doctor()) if "Bitso" in each] == [
        "Bitso The database failed: database or disk is full"
    ]


def test_a_revoked_key_makes_one_call_and_a_wrong_clock_is_named(doctor, account, sim, monkeypatch):
    Connection.objects.update(encrypted_credentials=encrypt_credentials(Credentials("revoked", "revoked")))
    monkeypatch.setattr(
        clock.ExchangeClock, "observe", lambda self, headers: setattr(self, "_skew", 90 * 10**9)
    )
    calls = len(sim.requests)

    key, time = problems(doctor())

    assert ("does not accept this key" in key, "seconds off that of an exchange" in time) == (True, True)
    assert len({request.endpoint for request in sim.requests[calls:] if request.private}) == 1


def test_what_was_sent_before_is_looked_up(doctor, sim, portfolio, remote, unhurried):
    company = Remitter(sim, portfolio, remote)
    company.pay()
    company.remit()
    company.start(transfer := company.approve(company.submit(company.transfer_preview())))
    company.send(transfer)
    paid = company.paid

    report = doctor()

    assert (problems(report), company.paid) == ([], paid)
    assert all(
        f": {call}\n" in report for call in ("withdrawal_by_client_id", "transfer_status", "remittance")
    )


@pytest.mark.parametrize(
    ("error", "ending"),
    [
        (Refused("No funds for Ana Torres", code="0379"), "(0379)"),
        (Refused("APIKEY_INVALID"), "(APIKEY_INVALID)"),
        (UnreadableReply('profile: id is "Ana d\'Or": not a code'), "(profile: id is …: not a code)"),
        (UnreadableReply("order: [1234, 0.5]"), "may have changed."),
        (Unavailable("timed out"), "(timed out)"),
    ],
)
def test_an_exchanges_own_words_stay_out_of_the_report(error, ending):
    assert describe_error(error).endswith(ending)


@pytest.mark.processes
@pytest.mark.empty_home
def test_doctor_sets_nothing_up(embedded):
    assert "Nothing is set up" in embedded.run("doctor").stdout
    assert not embedded.home.exists()


@pytest.mark.processes
def test_doctor_names_each_part_that_is_down(scaled):
    scaled.run("export", "balances")
    scaled.redis.kill()

    result = scaled.attempt(
        "doctor", ARQUEO_MASTER_KEYS="x" * 40, ARQUEO_PUBLIC_URL=f"http://127.0.0.1:{scaled.redis_port}"
    )

    assert [each.split()[0] for each in problems(result.stdout)] == [
        "Master",
        "Broker",
        "Workers",
        "Feed",
        "Public",
    ]
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)


def test_a_wallet_is_checked_with_two_requests_and_no_address_is_given_away(doctor, sim, portfolio):
    wallet = sim.bitcoin.open_account("Cold")
    connect(portfolio, wallet, "Cold", "bitcoin")
    sim.requests.clear()

    report = doctor()

    assert (problems(report), wallet.key in report, wallet.address(0) in report) == ([], False, False)
    assert sum(request.protocol == "bitcoin" for request in sim.requests) == 2
