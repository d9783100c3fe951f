"""From a pile of files to gains that nothing can change any more."""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, follow, go, measured
from tests.support.nine_years import DEAD_COIN, GIVER_BOUGHT_ON, GIVER_PAID, LANDLORD, ZONE, Story
from tests.support.plain_fifo import gains_by_year

pytestmark = pytest.mark.processes
PATIENCE = 180_000


class Person:
    """Counts as a decision each choice made and each value typed. One answer may settle many items."""

    def __init__(self, page):
        self.page, self.decisions, self._forms_sent = page, [], []
        page.on("request", lambda request: request.method == "POST" and self._forms_sent.append(request))

    def answer(self, field, answer):
        self.decisions.append(answer)
        is_choice = field.evaluate("field => field.tagName") == "SELECT"
        field.select_option(label=answer) if is_choice else field.fill(answer)

    def press(self, button):
        self.decisions.append(button)
        click(self.page, button)

    def items(self, text):
        return self.page.locator("[data-checklist]").get_by_role("listitem").filter(has_text=text)

    def settle(self, count, answer=None):
        if answer:
            self.answer(self.page.get_by_label("Settle as"), answer)
        with self.page.expect_navigation():
            click(self.page, f"Settle ({count})")

    def settle_all(self, kind, count, answer):
        follow(self.page, f"{kind} · {count}")
        expect(self.page.get_by_role("link", name=kind)).to_have_attribute("aria-current", "true")
        self.page.get_by_label("Tick all").check()
        self.settle(count, answer)

    def count(self):
        """No form is sent but for a decision."""
        assert len(self._forms_sent) <= len(self.decisions)
        return len(self.decisions)


def pesos(cell):
    return Decimal(cell.replace("MX$", "").replace(",", "").replace("−", "-").replace("—", "0"))


def test_nine_years_take_at_most_fifteen_decisions_and_give_the_true_gains(page, embedded, sim, tmp_path):
    story = Story(sim)
    for name, content in story.files.items():
        (tmp_path / name).write_text(content)
    embedded.serve()
    become_owner(page, embedded, kind="personal")
    go(page, "Accounts", "Import files")
    page.locator("input[type=file]").set_input_files([tmp_path / name for name in story.files])
    click(page, "Upload and preview")
    expect(page.get_by_label("In which time zone")).to_be_visible(timeout=PATIENCE)

    person = Person(page)
    person.answer(page.get_by_label("In which time zone"), "UTC")
    for question in page.get_by_label("In which order").all():
        person.answer(question, "Day, month, year")
    click(page, "Continue")
    expect(page.get_by_role("button", name="Continue")).to_have_count(0)
    person.press("Import the files that are ready")
    expect(page.get_by_text(f"{len(story.files)} files are in the books")).to_be_visible(timeout=PATIENCE)
    follow(page, "See what is left in the checklist")
    expect(page.get_by_text("Past prices are still being read")).to_be_visible()
    person.press("Get prices from Binance")
    # The server spreads nine years of closes over some minutes. This reads the same ones at once.
    embedded.run("sync")
    expect(page.get_by_role("link", name="No price · 1")).to_be_visible(timeout=PATIENCE)
    expect(page.get_by_text("Past prices are still being read")).to_have_count(0)

    person.settle_all("Proposed transfer", story.transfers_without_hash, "One transfer")
    person.items(LANDLORD).first.get_by_role("checkbox").check()
    person.answer(page.get_by_label("Settle as"), "Payment")
    person.answer(page.get_by_label("Next time"), "Do the same for this address")
    person.settle(1)
    person.items("Learn and Earn").get_by_role("checkbox").check()
    person.settle(1, "Income")
    for year, paid in story.paid_by_p2p.items():
        bought = person.items("P2P Trading").filter(has_text=f" {year} ·")
        person.answer(bought.get_by_label("Total cost"), str(paid))
    person.settle(len(story.paid_by_p2p))
    gift = person.items("Why did ETH arrive")
    gift.get_by_text("Add its cost and date").click()
    person.answer(gift.get_by_label("Total cost"), str(GIVER_PAID))
    person.answer(gift.get_by_label("Bought on"), str(GIVER_BOUGHT_ON.date()))
    person.items("Why did BTC leave").get_by_role("checkbox").check()
    person.settle(2, "Gift")
    expect(person.items(f"{DEAD_COIN} has no price")).to_be_visible()
    person.press("Mark as worthless")
    # Every year's file is there, so the person knows that these silences are real.
    expect(person.items(DEAD_COIN)).to_have_count(0)
    page.get_by_label("Tick all").check()
    person.settle(person.items("A gap between the files").count(), "Nothing to add")

    expect(page.get_by_text("Nothing left to settle")).to_be_visible()
    assert person.count() <= 15, person.decisions
    go(page, "Reports")
    expect(page.get_by_role("heading", name="By year")).to_be_visible()
    expect(page.get_by_text("left out:")).to_have_count(0)
    rows = page.locator("table.totals").first.locator("tbody tr")
    shown = {
        int(year): (pesos(gain), pesos(income))
        for year, _, _, _, gain, income, *_ in measured(rows, "row => [...row.cells].map(c => c.innerText)")
    }
    true = gains_by_year(story.changes, ZONE)
    assert len(true) == 9
    assert shown == {year: (round(true[year], 2), round(story.income[year], 2)) for year in true}
