// Draws a live order book's ladder, and says when it is stale. Bar lengths are whole numbers out of 1,000.

import { alone, columnOf, fill } from "./columns.js";
import { updateFreshness } from "./freshness.js";
import { onMessage, subscribe } from "./socket.js";

const byId = (id) => document.getElementById(id);
const book = byId("book");
const percent = new Intl.NumberFormat(document.documentElement.lang, { style: "percent", maximumFractionDigits: 3 });
let { topic } = book.dataset;
let latest;
let isDrawQueued = false;

export function follow(newTopic) {
  topic = newTopic;
  subscribe("book", [topic]);
}

export function onDraw(handle) {
  book.addEventListener("drawn", () => handle(latest));
}

/** `handle` gets the price that was under the pointer when it went down, and the side of the book that it is on. */
export function onPick(handle) {
  let picked;
  book.classList.add("picks");
  book.addEventListener("pointerdown", ({ target }) => {
    const price = target.closest("tr")?.dataset.price;
    picked = price && { price, side: target.closest("#asks") ? "sell" : "buy" };
  });
  book.addEventListener("click", ({ target }) => picked && target.closest("tbody") && handle(picked));
}

function drawBook({ bids = [], asks = [], spread, spread_share: share }) {
  const own = new Set(JSON.parse(byId("own-prices").textContent)[topic]);
  const levels = [...bids, ...asks];
  const price = columnOf(levels.map((level) => level[0]));
  const amount = columnOf(levels.map((level) => level[1]));
  for (const [side, rows, sideLevels] of [["buy", [...byId("bids").rows], bids], ["sell", [...byId("asks").rows].reverse(), asks]]) {
    rows.forEach((row, index) => {
      const level = sideLevels[index];
      const isOwn = own.has(`${side} ${level?.[0]}`);
      fill(row, level && [price(level[0]), amount(level[1]), amount(level[2])]);
      row.style.setProperty("--bar", `${(level?.[3] ?? 0) / 10}%`);
      if (level) row.dataset.price = level[0];
      else delete row.dataset.price;
      row.classList.toggle("own", isOwn);
      row.title = isOwn ? book.dataset.ownTitle : "";
    });
  }
  byId("spread").textContent = spread ? `${alone(spread)} (${percent.format(share)})` : "—";
}

function markStaleAt(milliseconds) {
  for (const element of document.querySelectorAll("[data-follows-book]")) element.dataset.staleAt = new Date(milliseconds).toISOString();
  updateFreshness();
}

function draw() {
  isDrawQueued = false;
  drawBook(latest);
  book.dispatchEvent(new Event("drawn"));
  book.dataset.state = latest.observed_at || latest.state === "failed" ? latest.state : "connecting";
  if (latest.observed_at) byId("book-age").dateTime = new Date(latest.observed_at).toISOString();
  markStaleAt(latest.stale_at);
}

onMessage("book", (frame) => {
  if (frame.topic !== topic) return;
  // A feed that has just taken over has no book yet. The last one stays, marked stale, with its age.
  latest = frame.observed_at || !latest ? frame : { ...latest, state: "stale", stale_at: 0 };
  if (!isDrawQueued) requestAnimationFrame(draw);
  isDrawQueued = true;
});
onMessage("closed", () => {
  if (latest) latest = { ...latest, state: "stale", stale_at: 0 };
  markStaleAt(0);
});

follow(topic);
