// The trading screen's panel is the ticket, then the review, then the outcome. Only the person moves it on.

import { updateFreshness } from "./freshness.js";
import { request } from "./in-place.js";

export const card = document.getElementById("ticket-card");
export const panel = () => document.getElementById("panel");
let latestAsked = 0;

const isHere = (account, market) => account === panel().dataset.account && market === panel().dataset.market;

function show({ page, url, hasMessages }) {
  const fresh = page.getElementById("panel");
  // Another market needs its own book and chart. A message that says why must be read first.
  if (!fresh || !isHere(fresh.dataset.account, fresh.dataset.market)) return hasMessages || location.assign(url);
  // A parsed page has scripts off, so this would be shown.
  fresh.querySelector("noscript")?.remove();
  panel().replaceWith(fresh);
  history.replaceState(null, "", url);
  updateFreshness();
  card.dispatchEvent(new Event("shown"));
  const focused = fresh.querySelector("[aria-invalid=true]") ?? fresh.querySelector("[data-focus], [name=size]");
  focused.focus({ preventScroll: true });
  for (const problem of fresh.querySelectorAll(".errorlist")) problem.role = "alert";
  for (const item of fresh.querySelectorAll(".errorlist li")) item.role = "none";
  card.scrollIntoView({ block: card.offsetHeight > innerHeight ? "start" : "nearest" });
}

export async function open(url) {
  // What became of a form that is on its way must be seen.
  if (card.querySelector("form[aria-busy=true]")) return;
  const asked = ++latestAsked;
  const answer = await request(card, url);
  if (answer && asked === latestAsked) show(answer);
}

card.addEventListener("submit", () => (latestAsked += 1));
card.addEventListener("answered", (event) => {
  if (!event.target.matches("#ticket, #review")) return;
  event.preventDefault();
  show(event.detail);
});

// The second half of a double click must not press whatever has just taken the button's place.
card.addEventListener("click", (event) => event.detail > 1 && event.target.closest("button, a") && event.preventDefault());

document.querySelector(".market").addEventListener("click", (event) => {
  const link = event.target.closest("a[href]");
  if (link?.pathname !== location.pathname || event.defaultPrevented || event.ctrlKey || event.metaKey || event.shiftKey) return;
  const query = new URLSearchParams(link.search);
  if (!isHere(query.get("account"), query.get("market"))) return;
  event.preventDefault();
  open(link.href);
});
