// The market page: the depth chart and the tape beside the book. Lengths are whole numbers out of 1,000.

import "./in-place.js";
import { follow, onDraw, onPick } from "./book.js";
import { alone, columnOf, fill } from "./columns.js";

const SCALE = 1000;
const byId = (id) => document.getElementById(id);
const grouping = byId("grouping");
const clock = new Intl.DateTimeFormat(document.documentElement.lang, { timeStyle: "medium", hourCycle: "h23", timeZone: byId("tape").dataset.zone });
const ticketLink = byId("trade");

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

onDraw(({ depth, trades }) => {
  drawDepth(depth);
  drawTape(trades);
});
if (ticketLink) onPick((picked) => location.assign(`${ticketLink.href}&${new URLSearchParams(picked)}`));
grouping.addEventListener("change", () => follow(grouping.value));
follow(grouping.value);
