import { serverNow } from "./freshness.js";

function count() {
  for (const element of document.querySelectorAll("[data-countdown]")) {
    const seconds = Math.max(0, Math.floor((Date.parse(element.dataset.countdown) - serverNow()) / 1000));
    element.textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  }
}

count();
setInterval(count, 250);
document.addEventListener("refreshed", count);
