// Draws a market's frames. Amounts arrive as exact text, and lengths as whole numbers out of 1,000.

import "./candles.js";
import { updateFreshness } from "./freshness.js";
import { onMessage, subscribe } from "./socket.js";

const SCALE = 1000;
const language = document.documentElement.lang;
const byId = (id) => document.getElementById(id);
const grouping = byId("grouping");
const clock = new Intl.DateTimeFormat(language, { timeStyle: "medium", hourCycle: "h23", timeZone: byId("tape").dataset.zone });
const percent = new Intl.NumberFormat(language, { style: "percent", maximumFractionDigits: 3 });
const formats = new Map();
let latest;
let isDrawQueued = false;

/** Formats a column with as many places as its longest number, so that the points line up and none is rounded. */
function columnOf(texts) {
  const places = Math.min(20, Math.max(0, ...texts.map((text) => text.split(".")[1]?.length ?? 0)));
  if (!formats.has(places)) formats.set(places, new Intl.NumberFormat(language, { minimumFractionDigits: places, maximumFractionDigits: places }));
  return formats.get(places).format;
}

const alone = (text) => columnOf([text])(text);

function fill(row, texts = []) {
  [...row.cells].forEach((cell, index) => {
    const text = texts[index] ?? "";
    if (cell.textContent !== text) cell.textContent = text;
  });
}

function drawBook({ bids = [], asks = [], spread, spread_share: share }) {
  const own = new Set(JSON.parse(byId("own-prices").textContent)[grouping.value]);
  const levels = [...bids, ...asks];
  const price = columnOf(levels.map((level) => level[0]));
  const amount = columnOf(levels.map((level) => level[1]));
  for (const [side, rows, sideLevels] of [["buy", [...byId("bids").rows], bids], ["sell", [...byId("asks").rows].reverse(), asks]]) {
    rows.forEach((row, index) => {
      const level = sideLevels[index];
      const isOwn = own.has(`${side} ${level?.[0]}`);
      fill(row, level && [price(level[0]), amount(level[1]), amount(level[2])]);
      row.style.setProperty("--bar", `${(level?.[3] ?? 0) / 10}%`);
      row.classList.toggle("own", isOwn);
      row.title = isOwn ? byId("book").dataset.ownTitle : "";
    });
  }
  byId("spread").textContent = spread ? `${alone(spread)} (${percent.format(share)})` : "—";
}

function drawDepth(depth) {
  for (const [side, edge] of [["bids", 0], ["asks", SCALE]]) {
    const points = depth?.[side] ?? [];
    const steps = points.map(([x, height]) => `H${x}V${SCALE - height}`).join("");
    const line = points.length ? `M${points[0][0]} ${SCALE}${steps}H${edge}` : "";
    byId(`depth-${side}-line`).setAttribute("d", line);
    byId(`depth-${side}`).setAttribute("d", line && `${line}V${SCALE}Z`);
  }
  [...byId("depth-prices").children].forEach((label, index) => (label.textContent = depth ? alone(depth.prices[index]) : ""));
  byId("depth-most").textContent = depth ? alone(depth.most) : "—";
}

function drawTape(trades) {
  const price = columnOf(trades.map((trade) => trade[2]));
  const amount = columnOf(trades.map((trade) => trade[3]));
  [...byId("tape").rows].forEach((row, index) => {
    const trade = trades[index];
    fill(row, trade && [price(trade[2]), amount(trade[3]), clock.format(trade[0] * 1000)]);
    row.className = trade?.[1] ?? "";
  });
}

function markStaleAt(milliseconds) {
  for (const element of document.querySelectorAll("[data-follows-book]")) element.dataset.staleAt = new Date(milliseconds).toISOString();
  updateFreshness();
}

function draw() {
  isDrawQueued = false;
  drawBook(latest);
  drawDepth(latest.depth);
  drawTape(latest.trades);
  byId("book").dataset.state = latest.observed_at ? latest.state : "connecting";
  if (latest.observed_at) byId("book-age").dateTime = new Date(latest.observed_at).toISOString();
  markStaleAt(latest.stale_at);
}

onMessage("book", (frame) => {
  if (frame.topic !== grouping.value) return;
  // A feed that has just taken over has no book yet. The last one stays, marked stale, with its age.
  latest = frame.observed_at || !latest ? frame : { ...latest, state: "stale", stale_at: 0 };
  if (!isDrawQueued) requestAnimationFrame(draw);
  isDrawQueued = true;
});
onMessage("closed", () => {
  if (latest) latest = { ...latest, state: "stale", stale_at: 0 };
  markStaleAt(0);
});

grouping.addEventListener("change", () => subscribe("book", [grouping.value]));
subscribe("book", [grouping.value]);
