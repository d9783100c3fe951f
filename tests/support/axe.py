"""axe-core, run through the debugging protocol, so that each page keeps its content security policy."""

import mimetypes
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

from axe_playwright_python.base import AXE_SCRIPT
from django.conf import settings
from django.contrib.staticfiles import finders

WIDE, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 667}
# axe skips what is folded away. Scripts hear of a new theme or size at the next frame, and colours then fade.
_PREPARE = """async () => {
  for (const details of document.querySelectorAll("main details:not(.menu)")) details.open = true;
  for (const button of document.querySelectorAll(".fold-button")) button.ariaExpanded = "true";
  const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  const root = document.documentElement;
  const isDark = () => root.dataset.theme ? root.dataset.theme === "dark"
    : matchMedia("(prefers-color-scheme: dark)").matches;
  await frame();
  // The admin's own theme follows some frames later.
  const lags = () => window.Alpine && root.classList.contains("dark") !== isDark();
  for (let left = 120; left && lags(); left--) await frame();
  for (const each of document.getAnimations()) each.cancel();
}"""
_RUN = """async (onlyColours) => {
  const rules = axe._audit.rules.filter((rule) => rule.enabled && !rule.tags.includes("experimental"));
  const wanted = onlyColours ? ["color-contrast", "link-in-text-block"]
    : rules.filter((rule) => ["serious", "critical"].includes(rule.impact)).map((rule) => rule.id);
  const { violations } = await axe.run({ runOnly: wanted, resultTypes: ["violations"], preload: false });
  return violations.flatMap(({ id, nodes }) => nodes.map((node) => [id, node.html, node.failureSummary]));
}"""


def violations(page, sizes=(WIDE, PHONE)):
    """The serious and critical ones, described. Only the colours are checked again in the dark theme."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(f"{AXE_SCRIPT}; null")
        # Later pages then get it compiled already.
        page.add_init_script(AXE_SCRIPT)
    found, size_before = [], page.viewport_size
    for size in sizes:
        page.set_viewport_size(size)
        for theme in ("light", "dark"):
            page.emulate_media(color_scheme=theme)
            page.evaluate(_PREPARE)
            place = f"{urlsplit(page.url).path} ({size['width']} px, {theme})"
            found += [
                f"{rule} on {place}\n  {element[:200]}\n  {' '.join(advice.split())}"
                for rule, element, advice in page.evaluate(_RUN, theme == "dark")
            ]
    page.set_viewport_size(size_before)
    page.emulate_media(color_scheme="light")
    return found


class _Replay(BaseHTTPRequestHandler):
    def do_GET(self):
        path = urlsplit(self.path).path
        if path.startswith(settings.STATIC_URL):
            body = Path(finders.find(path.removeprefix(settings.STATIC_URL))).read_bytes()
            headers = {"Content-Type": mimetypes.guess_type(path)[0], "Cache-Control": "max-age=3600"}
        elif self.headers["Sec-Fetch-Dest"] == "document":
            body, headers = self.server.response.content, self.server.response.headers
        else:
            return self.send_error(503)
        self.send_response(200)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        return self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def replaying(page):
    """Gives a function that shows a response of Django's test client, with its styles and scripts."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Replay) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()

        def show(url, response):
            server.response = response
            page.goto(f"http://127.0.0.1:{server.server_port}{url.partition('#')[0]}")

        try:
            yield show
        finally:
            server.shutdown()
