// Ages and stale marks run on the browser's own timer, so they stay true when the server goes quiet.

const relative = new Intl.RelativeTimeFormat(document.documentElement.lang, { numeric: "auto" });
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60], ["second", 1]];

let serverAhead = 0;

export function setServerTime(iso) {
  serverAhead = Date.parse(iso) - Date.now();
}

export function serverNow() {
  return Date.now() + serverAhead;
}

function ageText(milliseconds) {
  const seconds = Math.max(0, Math.floor(milliseconds / 1000));
  const [unit, size] = UNITS.find(([, length]) => seconds >= length) ?? UNITS.at(-1);
  return relative.format(-Math.floor(seconds / size), unit);
}

export function updateFreshness() {
  const now = serverNow();
  for (const time of document.querySelectorAll("time[data-age][datetime]")) {
    const text = ageText(now - Date.parse(time.dateTime));
    if (time.textContent !== text) time.textContent = text;
  }
  for (const element of document.querySelectorAll("[data-stale-at]")) {
    element.classList.toggle("is-stale", !(now < Date.parse(element.dataset.staleAt)));
  }
}

setServerTime(document.body.dataset.servedAt);
updateFreshness();
setInterval(updateFreshness, 1000);
document.addEventListener("visibilitychange", updateFreshness);
