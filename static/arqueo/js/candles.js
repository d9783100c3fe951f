// Loads the candle chart, and keeps it current. The chosen interval is remembered for the tab.

import { keepingProbe } from "./chart.js";
import { updateFreshness } from "./freshness.js";

const REFRESH_MS = 60000;
const chart = document.getElementById("candles");
const buttons = [...document.querySelectorAll("[data-interval]")];
let chosen = buttons.find((button) => button.dataset.interval === sessionStorage.interval) ?? buttons.find((button) => button.ariaPressed === "true");

async function load() {
  const asked = chosen;
  const text = await fetch(`${chart.dataset.url}?interval=${asked.dataset.interval}`, { redirect: "manual" })
    .then((response) => (response.ok ? response.text() : null))
    .catch(() => null);
  if (asked !== chosen) return;
  document.getElementById("candles-failed").hidden = text !== null;
  if (text === null) return;
  keepingProbe(() => chart.replaceChildren(...new DOMParser().parseFromString(text, "text/html").body.childNodes));
  // Only now, so that the pressed button always names the candles that are shown.
  for (const button of buttons) button.ariaPressed = button === asked;
  updateFreshness();
}

for (const button of buttons) {
  button.addEventListener("click", () => {
    chosen = button;
    sessionStorage.interval = button.dataset.interval;
    load();
  });
}
load();
setInterval(() => document.hidden || load(), REFRESH_MS);
document.addEventListener("visibilitychange", () => document.hidden || load());
