import pytest
from playwright.sync_api import expect

from tests.support.books import days_ago
from tests.support.browser import become_owner
from tests.support.gains import KOINLY, row
from tests.support.people import PASSWORD
from tests.support.wrong_prices import WrongPrices

pytestmark = pytest.mark.processes


def click(page, name, role="link"):
    page.get_by_role(role, name=name, exact=True).first.click()


def bring(embedded, folder, account, *rows):
    (path := folder / f"{account}.csv").write_text("\n".join([KOINLY, *rows]) + "\n")
    embedded.run("import_csv", str(path), "--account", account)


def test_a_file_with_gaps_and_a_mistyped_transfer_are_left_to_a_person(page, embedded, tmp_path, samples):
    embedded.run("import_csv", str(samples / "bittrex" / "orders_2017_utf16.csv"), "--account", "Bittrex")
    day = str(days_ago(3).date())
    bought = row(day, received="1500 MXN"), row(day, "1000 MXN", "0.05 BTC")
    bring(embedded, tmp_path, "Caja", *bought, row(day, sent="0.05 BTC", tx="ab12"))
    bring(embedded, tmp_path, "Cold", row(day, received="0.005 BTC", tx="ab12"))
    (prices := tmp_path / "prices.csv").write_text(f"date,asset,currency,price\n{day},BTC,MXN,20000\n")
    embedded.run("import_prices", str(prices))
    embedded.serve()
    become_owner(page, embedded)

    expect(page.locator(".hero")).to_contain_text("Bittrex is not counted")
    expect(page.locator("#history")).to_contain_text("the gain and the returns are not shown")
    page.locator(".holdings tr", has_text="Not counted").get_by_role("link").first.click()
    expect(page.get_by_text("Bittrex is not counted")).to_be_visible()
    click(page, "Import a file")
    expect(page.get_by_label("Account", exact=True)).to_have_value("Bittrex")

    click(page, "Reports")
    click(page, "Open the checklist")
    expect(page.get_by_text("0.005 BTC arrived, so it does not count as a transfer yet")).to_be_visible()
    click(page, "Confirm", "button")
    expect(page.get_by_text("One transfer: 1 item")).to_be_visible()


def test_doubtful_prices_are_shown_and_an_account_is_closed(page, embedded, remote, monkeypatch):
    wrong = WrongPrices(monkeypatch)
    wrong.ticker("0.001", "last")
    wrong.candle(days_ago(2).date(), 1000, "last_rate")
    remote.fund("BTC", "0.5", at=days_ago(5))
    embedded.connect(remote)
    embedded.run("sync")
    embedded.serve()
    become_owner(page, embedded)

    click(page, "Trade")
    click(page, "BTC/MXN")
    expect(page.get_by_text("Doubtful price not used")).to_be_visible()
    click(page, "Reports")
    click(page, "Prices")
    expect(page.get_by_text("Doubtful, so not used").first).to_be_visible()
    wrong.mend()
    click(page, "Read again", "button")
    expect(page.get_by_text("The daily closes will be read again")).to_be_visible()

    click(page, "Accounts")
    click(page, "Bitso")
    click(page, "Manage")
    click(page, "Remove…")
    page.get_by_label("Password").fill(PASSWORD)
    page.keyboard.press("Enter")
    click(page, "Remove the key", "button")
    click(page, "Home")
    expect(page.locator(".hero .big-number")).to_have_text("—")
    expect(page.locator(".hero")).to_contain_text("Bitso is not counted: it has no key")
    click(page, "Close the account")
    page.get_by_label("Closed on").fill(str(days_ago(1).date()))
    page.get_by_label("0.5 BTC").select_option(label="Transferred elsewhere")
    click(page, "Close the account", "button")
    expect(page.get_by_text("This account holds nothing.")).to_be_visible()
    click(page, "Home")
    expect(page.locator(".hero .big-number")).to_have_text("MX$0.00")
