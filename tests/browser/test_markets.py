import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import become_owner, click, go

pytestmark = pytest.mark.processes


def test_markets_are_starred_sorted_and_filtered_and_a_chart_tells_its_values(page, embedded, remote):
    remote.fund("MXN", "100000")
    remote.fund("ETH", "1")
    embedded.connect(remote, "Bitso", "--allow-trading")
    embedded.serve()
    become_owner(page, embedded)
    go(page, "Trade")
    first, groups = page.locator(".row-link").first, page.locator(".group")
    expect(first).to_contain_text("ETH/")

    star = page.get_by_role("button", name="Star BTC/MXN on Bitso")
    star.press("Enter")
    expect(first).to_have_text("BTC/MXN")
    expect(star).to_be_focused()
    expect(groups).to_have_text(["Starred", "Assets you hold", "Other markets"])
    page.get_by_role("link", name="Market", exact=True).click()
    expect(page.get_by_role("columnheader", name="Market")).to_have_attribute("aria-sort", "ascending")

    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.get_by_label("Priced in")).to_be_hidden()
    click(page, "Filters")
    page.get_by_label("Show").select_option("Starred")
    click(page, "Search")
    expect(page.locator(".row-link")).to_have_text(["BTC/MXN"])
    first.click()
    page.get_by_role("link", name="Buy or sell").click()
    amount = page.get_by_label("Amount", exact=True)
    amount.fill("0.01")

    chart, probe = page.get_by_role("slider", name="Candles of BTC/MXN"), page.locator(".probe p:visible")
    expect(page.locator("#candles .chart-times")).to_contain_text(":00")
    page.evaluate("window.wasNotReloaded = true")
    click(page, "Day")
    expect(page.get_by_role("button", name="Day")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#candles .chart-times")).not_to_contain_text(":")
    assert page.evaluate("window.wasNotReloaded")
    expect(amount).to_have_value("0.01")

    chart.hover()
    expect(probe).to_contain_text(re.compile(r"Open [\d,]+.*High.*Low.*Close", re.S))
    expect(chart).to_have_attribute("aria-valuenow", re.compile("^4[89]$"))
    chart.press("Home")
    chart.press("ArrowRight")
    expect(chart).to_have_attribute("aria-valuenow", "2")
    expect(chart).to_have_attribute("aria-valuetext", re.compile("Close"))
    expect(probe).to_be_in_viewport(ratio=1)

    box = chart.bounding_box()
    touch = page.context.new_cdp_session(page)
    finger = {"x": box["x"] + box["width"] - 1, "y": box["y"] + box["height"] / 2}
    touch.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [finger]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect(chart).to_have_attribute("aria-valuenow", "96")
    expect(probe).to_be_in_viewport(ratio=1)
