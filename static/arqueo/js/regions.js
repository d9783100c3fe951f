// Keeps the parts of a page marked `data-region` current, by fetching the page again.

import { setServerTime, updateFreshness } from "./freshness.js";

const BUSY_MS = 1000;
const IDLE_MS = 15000;

const FOCUSABLE = "a, button, summary";

function isInUse(region) {
  const selection = getSelection();
  const isSelecting = !selection.isCollapsed && region.contains(selection.anchorNode);
  return isSelecting || region.querySelector("input:focus, select:focus, :active, form[aria-busy=true]");
}

function replace(region, fresh) {
  const focused = [...region.querySelectorAll(FOCUSABLE)].indexOf(document.activeElement);
  const wereOpen = [...region.querySelectorAll("details")].map((details) => details.open);
  region.replaceChildren(...fresh.childNodes);
  region.querySelectorAll("details").forEach((details, index) => (details.open = wereOpen[index] ?? details.open));
  region.querySelectorAll(FOCUSABLE)[focused]?.focus({ preventScroll: true });
}

async function refresh() {
  const response = await fetch(location.href, { headers: { "X-Refresh": "1" }, redirect: "manual" });
  // Signed out, or no longer a member: nothing of the portfolio should stay on screen.
  if (response.type === "opaqueredirect" || [403, 404].includes(response.status)) return location.reload();
  if (!response.ok) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  setServerTime(page.body.dataset.servedAt);
  for (const region of document.querySelectorAll("[data-region]")) {
    const fresh = page.querySelector(`[data-region="${region.dataset.region}"]`);
    if (fresh && !isInUse(region)) replace(region, fresh);
  }
  updateFreshness();
}

async function poll() {
  // A failure leaves the page as it is, and its own timer marks it stale.
  if (!document.hidden) await refresh().catch(() => {});
  schedule();
}

function schedule() {
  setTimeout(poll, document.querySelector(".badge.busy") ? BUSY_MS : IDLE_MS);
}

if (document.querySelector("[data-region]")) schedule();
