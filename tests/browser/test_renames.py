import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner
from tests.support.gains import KOINLY, row

pytestmark = pytest.mark.processes


def test_an_owner_adds_a_rename_and_the_sale_gets_its_cost(page, embedded, tmp_path):
    rows = [row("2023-01-10", "100 MXN", "2 OLD"), row("2023-03-10", "5 NEW", "80 MXN")]
    (history := tmp_path / "history.csv").write_text("\n".join([KOINLY, *rows]) + "\n")
    embedded.run("import_csv", str(history), "--account", "Caja")
    embedded.serve()
    become_owner(page, embedded)

    page.get_by_role("link", name="Reports").first.click()
    page.get_by_role("link", name="Renamed coins").click()
    page.get_by_label("Old ticker", exact=True).fill("old")
    page.get_by_label("New ticker").fill("new")
    page.get_by_label("New coins for one old coin").fill("10")
    page.get_by_label("Day of the change").fill("2023-02-01")
    page.get_by_role("button", name="Add the rename").click()
    expect(page.get_by_text("1 OLD → 10 NEW")).to_be_visible()

    page.get_by_role("link", name="Realised").click()
    expect(page.locator("table.totals").first).to_contain_text("55.00")
