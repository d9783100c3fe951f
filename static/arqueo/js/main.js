import "./chart.js";
import "./controls.js";
import { refreshSoon } from "./regions.js";
import { onMessage, subscribe } from "./socket.js";
import { showToast } from "./toasts.js";

const PRICES_MS = 2000;

function followPrices() {
  subscribe("prices", document.body.dataset.prices?.split(" ").filter(Boolean) ?? []);
}

onMessage("changed", ({ toasts }) => {
  toasts.forEach(showToast);
  refreshSoon();
});
onMessage("prices", () => "followsPrices" in document.body.dataset && refreshSoon(PRICES_MS));
// Prices have no revision to resume from, and a refused socket may mean that the login has ended.
onMessage("reopened", () => refreshSoon());
onMessage("closed", () => refreshSoon());

// No event says that a first list of markets has come.
if (document.querySelector("[data-awaited]")) for (const wait of [1, 3]) setTimeout(refreshSoon, wait * PRICES_MS);

followPrices();
document.addEventListener("refreshed", followPrices);
