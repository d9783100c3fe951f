// The market page: the depth chart and the tape beside the book.

import "./in-place.js";
import { follow, onDraw, onPick } from "./book.js";
import { columnOf, fill } from "./columns.js";
import { drawDepth } from "./depth.js";

const byId = (id) => document.getElementById(id);
const grouping = byId("grouping");
const clock = new Intl.DateTimeFormat(document.documentElement.lang, { timeStyle: "medium", hourCycle: "h23", timeZone: byId("tape").dataset.zone });
const ticketLink = byId("trade");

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
