import pytest
from playwright.sync_api import expect

from tests.support.bitcoin import SEED_WORDS
from tests.support.browser import become_owner, click, confirm_password, go

pytestmark = pytest.mark.processes


def test_an_owner_adds_a_wallet_after_being_stopped_from_giving_its_seed(page, embedded, sim):
    wallet = sim.bitcoin.open_account("Cold")
    wallet.fund("BTC", "0.75")
    wallet.withdraw("BTC", "0.25", "0.0001")
    embedded.serve()
    become_owner(page, embedded, "personal")
    go(page, "Accounts", "Add account")
    confirm_password(page, unless=page.get_by_role("link", name="Bitcoin wallet"))
    page.get_by_role("link", name="Bitcoin wallet").click()
    expect(page.get_by_text("The server learns every address of the wallet")).to_be_visible()
    key = page.get_by_label("Public key, descriptor or address")

    page.get_by_label("Account name").fill("Cold storage")
    key.fill(SEED_WORDS)
    click(page, "Test and save")
    expect(page.get_by_text("Those look like seed words")).to_be_visible()
    expect(key).to_have_value("")

    key.fill(wallet.key)
    click(page, "Test and save")
    expect(page.get_by_role("heading", name="Cold storage")).to_be_visible()
    expect(page.locator("#reconciliation")).to_contain_text("Reconciled")
    expect(page.locator("#reconciliation")).to_contain_text("0.4999")
    expect(page.get_by_text("No price")).to_have_count(0)
    expect(page.locator("#wallet")).to_contain_text("127.0.0.1")
    page.get_by_role("main").get_by_role("link", name="Activity").click()
    expect(page.get_by_role("main")).to_contain_text("0.25")
