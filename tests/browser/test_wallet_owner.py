import json
import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.support.browser import allow_payouts_at_once, become_owner, click_with_code, set_up_second_factor
from tests.support.installation import eventually
from tests.support.withdrawals import SOLANA

pytestmark = pytest.mark.processes


def forget_the_answer(installation):
    """The recipient is then as an earlier version saved it."""
    [path] = installation.folder.rglob("arqueo.sqlite3")
    with closing(sqlite3.connect(path, timeout=30)) as database, database:
        database.execute(
            "UPDATE portfolio_recipient SET stored_payee = json_remove(stored_payee, '$.travel_rule')"
        )


def test_a_wallet_saved_earlier_is_asked_about_on_the_way_to_its_payout(page, embedded, remote):
    remote.allow_withdrawals()
    remote.fund("USD", "5000")
    embedded.connect(remote)
    embedded.serve()
    become_owner(page, embedded)
    code = set_up_second_factor(page)
    allow_payouts_at_once(page)
    page.get_by_role("link", name="Recipients").click()
    page.get_by_role("link", name="Add recipient").click()
    page.get_by_role("link", name="Crypto").click()
    page.get_by_label("Company name").fill("Fletes Simulados")
    page.get_by_label("Network", exact=True).select_option(label="Solana")
    page.get_by_label("Address").fill(SOLANA.number)
    page.get_by_label("Whose wallet").select_option(label="A company's")
    page.get_by_label("Where is it held").select_option("self")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Wallet of Fletes Simulados, a company · In self-custody")).to_be_visible()
    forget_the_answer(embedded)

    page.get_by_role("main").get_by_role("link", name="Pay", exact=True).click()
    page.get_by_label("Asset").fill("USD")
    page.get_by_label("Amount").fill("1500.25")
    page.get_by_role("button", name="Preview").click()
    page.get_by_label("Whose wallet").select_option(label="A company's")
    page.get_by_label("Where is it held").select_option(label="At an exchange")
    page.get_by_label("Name of that exchange").fill("Bitfinex")
    page.get_by_role("button", name="Preview").click()
    expect(page.locator(".payout")).to_contain_text("Held at Bitfinex")
    expect(page.locator(".payout")).to_contain_text("Arrives as USDC")
    shown_id = page.get_by_text("did:ethr:").inner_text()
    click_with_code(page, "Confirm and send", code)

    eventually(lambda: remote.withdrawals_accepted)
    sent = json.loads(remote.withdrawals_received[0].body)
    assert (sent["amount"], sent["compliance"]["travel_rule"]) == (
        "1500.25",
        {"vasp": {"did": shown_id}, "beneficiary": {"name": "Fletes Simulados", "type": "LEGAL"}},
    )
