import pytest

from tests.support.browser import become_owner, measured
from tests.support.gains import KOINLY, row

pytestmark = pytest.mark.processes

# The text, if it is broken across lines or spills out of its cell.
MISFIT = """cell => {
    const text = document.createRange();
    text.selectNodeContents(cell);
    const [inner, outer] = [text.getBoundingClientRect(), cell.getBoundingClientRect()];
    const lines = new Set([...text.getClientRects()].map(each => each.top));
    return (lines.size > 1 || inner.right > outer.right + 1) && cell.textContent;
}"""
RUNS_INTO_PADDING = """item =>
    item.lastElementChild.getBoundingClientRect().right > item.getBoundingClientRect().right - 15"""


def test_long_figures_and_names_are_not_broken_or_overlapped(page, embedded, tmp_path):
    history = tmp_path / "history.csv"
    rows = [
        row("2025-03-01", received="123456789.12345678 MXN"),
        row("2025-03-02", "123456789 MXN", "70 BTC"),
        row("2025-03-03", "70 BTC", "234567890.12345678 MXN"),
    ]
    history.write_text("\n".join([KOINLY, *rows]) + "\n")
    embedded.run("import_csv", str(history), "--account", "Caja")
    embedded.serve()
    become_owner(page, embedded)

    misfits = []
    for path, width, media, cells in [
        ("p/1/statements/?month=2025-03", 1200, "screen", ".summaries .sum dd"),
        ("p/1/statements/?month=2025-03", 690, "print", ".summaries .sum dd"),
        ("p/1/gains/", 1200, "screen", "table.totals td:nth-child(2)"),
        ("api/v1/docs", 390, "screen", ".api-fields code:text-is('items[].book_state')"),
    ]:
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        page.goto(f"{embedded.url}/{path}")
        misfits += filter(None, measured(page.locator(cells), MISFIT))
    assert misfits == []

    for width in (1200, 1120, 390):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(f"{embedded.url}/p/1/")
        entries = page.locator(".item:has(a[href*='/entries/'])")
        assert measured(entries, RUNS_INTO_PADDING) == [False] * len(rows)
        assert measured(page.locator(".holdings"), "table => table.scrollWidth - table.clientWidth") == [0]
