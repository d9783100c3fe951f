// Brings the parts of a page marked `data-region` up to date, by fetching the page again.
// One that is also marked `data-rides-along` is updated with the others, and is no reason to fetch.

import { setServerTime, updateFreshness } from "./freshness.js";

const SHORTEST_GAP_MS = 400;
const IN_USE_MS = 1500;
// For a proxy that lets no socket through, and for what no event announces.
const FALLBACK_MS = 30000;
const TIMEOUT_MS = 20000;
const FOCUSABLE = "a, button, summary, [tabindex], [type=checkbox]";
const TYPED = "input[id]:not([type=file]), select[id]";
const isLive = Boolean(document.querySelector("[data-region]:not([data-rides-along])"));

let timer;
let dueAt = Infinity;
let startedAt = -Infinity;
let isFetching = false;

function isInUse(region) {
  const selection = getSelection();
  const isSelecting = !selection.isCollapsed && region.contains(selection.anchorNode);
  return isSelecting || region.querySelector("input:not([type=checkbox]):focus, select:focus, :active, form[aria-busy=true], .errorlist, [data-holds-region]");
}

const keyOf = ({ tagName, id, name, value, href }) => JSON.stringify([tagName, id, name, value, href]);

function replace(region, fresh) {
  // A new file field would lose the file that was chosen, or is being chosen, in the old one.
  const fileField = region.querySelector("[type=file]");
  if (fileField && (fileField.files.length || fresh.querySelector("[type=file]"))) return;
  const all = (selector) => [...region.querySelectorAll(selector)];
  // By what it does and not by its place, where the next row's "Cancel" may be by now.
  const focusedKey = document.activeElement && keyOf(document.activeElement);
  const likeFocused = () => all(FOCUSABLE).filter((control) => keyOf(control) === focusedKey);
  const focused = likeFocused().indexOf(document.activeElement);
  const wereOpen = new Map(all("details").map((details, index) => [details.id || index, details.open]));
  const scrolls = all(".table-wrap").map((table) => [table.scrollLeft, table.scrollTop]);
  const typed = new Map(all(TYPED).map((input) => [input.id, [input.value, input.checked]]));
  region.replaceChildren(...fresh.childNodes);
  for (const input of all(TYPED)) if (typed.has(input.id)) [input.value, input.checked] = typed.get(input.id);
  all("details").forEach((details, index) => (details.open = wereOpen.get(details.id || index) ?? details.open));
  all(".table-wrap").forEach((table, index) => table.scrollTo(...(scrolls[index] ?? [0, 0])));
  likeFocused()[focused]?.focus({ preventScroll: true });
}

function reload() {
  // A form that deletes what this page shows is on its way elsewhere, and a reload would cancel that.
  setTimeout(() => location.reload(), document.querySelector("form[aria-busy=true]") ? TIMEOUT_MS : 0);
}

async function refresh() {
  const options = { headers: { "X-Refresh": "1" }, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) };
  const response = await fetch(location.href, options);
  // Signed out, or no longer a member: nothing of the portfolio should stay on screen.
  if (response.type === "opaqueredirect" || [403, 404].includes(response.status)) return reload();
  if (!response.ok) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  setServerTime(page.body.dataset.servedAt);
  for (const region of document.querySelectorAll("[data-region]")) {
    const fresh = page.querySelector(`[data-region="${region.dataset.region}"]`);
    if (isInUse(region)) refreshSoon(IN_USE_MS);
    else if (fresh) replace(region, fresh);
  }
  document.body.dataset.prices = page.body.dataset.prices;
  document.body.toggleAttribute("data-follows-prices", "followsPrices" in page.body.dataset);
  updateFreshness();
  document.dispatchEvent(new Event("refreshed"));
}

async function refreshIfDue() {
  clearTimeout(timer);
  if (isFetching || document.hidden || dueAt === Infinity) return;
  if (performance.now() < dueAt) {
    timer = setTimeout(refreshIfDue, dueAt - performance.now());
    return;
  }
  [isFetching, startedAt] = [true, performance.now()];
  dueAt = startedAt + FALLBACK_MS;
  // A failure leaves the page as it is, and its own timer marks it stale.
  await refresh().catch(() => {});
  isFetching = false;
  refreshIfDue();
}

/** As soon as the last refresh is this old. Any number of calls meanwhile make one request. */
export function refreshSoon(gap = SHORTEST_GAP_MS) {
  if (!isLive) return;
  dueAt = Math.min(dueAt, startedAt + gap);
  refreshIfDue();
}

if (isLive) dueAt = performance.now() + FALLBACK_MS;
refreshIfDue();
document.addEventListener("visibilitychange", refreshIfDue);
