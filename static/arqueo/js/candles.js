import { updateFreshness } from "./freshness.js";

const REFRESH_MS = 60000;
const chart = document.getElementById("candles");
const buttons = [...document.querySelectorAll("[data-span]")];
let span = buttons[0].dataset.span;

async function load() {
  const asked = span;
  const response = await fetch(`${chart.dataset.url}?span=${asked}`, { redirect: "manual" }).catch(() => null);
  if (!response?.ok) return;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  if (asked !== span) return;
  chart.replaceChildren(...page.body.childNodes);
  for (const button of buttons) button.ariaPressed = button.dataset.span === span;
  updateFreshness();
}

for (const button of buttons) {
  button.addEventListener("click", () => {
    span = button.dataset.span;
    load();
  });
}
load();
setInterval(() => document.hidden || load(), REFRESH_MS);
document.addEventListener("visibilitychange", () => document.hidden || load());
