// The order ticket. It shows only the fields that the chosen type has, and asks the server for every figure.

import { onPick } from "./book.js";
import { card, open, panel } from "./panel.js";

const TYPING_MS = 150;
const byId = (id) => document.getElementById(id);
const query = () => new URLSearchParams(location.search);
const NOT_TERMS = ["csrfmiddlewaretoken", "request_id"];
// A click in the book joins that side of it, unless the person has already said which side they mean.
let isSideChosen;
let latestAsked = 0;
let timer;

/** A hidden field is not submitted. */
function showFields() {
  const ticket = byId("ticket");
  for (const part of ticket.querySelectorAll("[data-for-types]")) {
    part.hidden = !part.dataset.forTypes.split(" ").includes(ticket.elements.type.value);
    for (const control of part.querySelectorAll("input, select")) control.disabled = part.hidden;
  }
}

async function askTotal(percent) {
  const [ticket, total, asked] = [byId("ticket"), byId("total"), ++latestAsked];
  if (!ticket) return;
  const fields = [...query()].filter(([name]) => ["replaces", "with"].includes(name));
  fields.push(...[...new FormData(ticket)].filter(([name]) => !NOT_TERMS.includes(name)));
  if (percent) fields.push(["percent", percent]);
  const answer = await fetch(`${ticket.dataset.totalUrl}?${new URLSearchParams(fields)}`, { redirect: "manual" })
    .then((response) => response.json())
    .catch(() => ({ problem: total.dataset.failed }));
  // The person has typed since, or has gone on to the review.
  if (asked !== latestAsked || ticket.ariaBusy === "true") return;
  if (answer.size) [ticket.elements.size.value, ticket.elements.unit.value] = [answer.size, answer.unit];
  const text = answer.problem ?? answer.total;
  // A screen reader says it each time that it is set.
  if (total.value !== text) total.value = text;
  total.classList.toggle("loss", Boolean(answer.problem));
  total.ariaBusy = null;
}

function update(percent) {
  showFields();
  latestAsked += 1;
  byId("total").ariaBusy = "true";
  clearTimeout(timer);
  timer = setTimeout(askTotal, percent ? 0 : TYPING_MS, percent);
}

function start() {
  const fields = byId("ticket")?.elements;
  if (!fields) return;
  isSideChosen = !byId("where") || fields.size.value !== "" || (query().has("side") && !query().has("price"));
  showFields();
  if (fields.size.value) update();
}

/** Another account or market keeps the whole ticket, less the numbers that would mean something else there. */
function switchTicket() {
  const [where, ticket] = [byId("where"), byId("ticket")];
  const [before, after] = [panel().dataset.market, where.elements.market.value];
  const dropped = [...NOT_TERMS];
  if (after !== before) {
    const sizedIn = ticket.elements.unit.value === "quote" ? 1 : 0;
    dropped.push("price", "stop");
    if (before.split("/")[sizedIn] !== after.split("/")[sizedIn]) dropped.push("size");
  }
  if (!isSideChosen && !ticket.elements.price.value) dropped.push("side");
  const fields = [...new FormData(where), ...new FormData(ticket)];
  location.search = new URLSearchParams(fields.filter(([name, value]) => value && !dropped.includes(name)));
}

card.addEventListener("shown", start);
card.addEventListener("input", ({ target }) => target.closest("#ticket") && update());
card.addEventListener("change", ({ target }) => target.closest("#where") && switchTicket());
card.addEventListener("click", ({ target }) => {
  const percent = target.closest("[data-percent]")?.dataset.percent;
  if (target.name === "side" || percent) isSideChosen = true;
  if (percent) update(percent);
});
// An order without a price follows the market.
document.addEventListener("refreshed", () => {
  const fields = byId("ticket")?.elements;
  if (fields?.size.value && fields.price.disabled && !byId("total").ariaBusy) askTotal();
});

onPick((picked) => {
  if (byId("outcome")) return open(`${panel().dataset.newTicket}&${new URLSearchParams(picked)}`);
  // A review stays as it is, and so does a ticket that is on its way to one.
  if (!byId("ticket") || byId("ticket").ariaBusy === "true") return;
  const { side, type, price, size } = byId("ticket").elements;
  if (!isSideChosen) side.value = picked.side;
  if (price.disabled) type.value = "limit";
  price.value = picked.price;
  update();
  size.focus({ preventScroll: true });
  card.scrollIntoView({ block: "nearest" });
});

start();
if (query().has("price") && document.activeElement === document.body) byId("ticket")?.elements.size.focus();
// On a slow connection, a person can choose another market before this script has loaded.
if (byId("where")?.querySelector("option[selected]:not(:checked)")) switchTicket();
addEventListener("pageshow", ({ persisted }) => {
  // After Back, the lists must again name the account and market that this ticket is for.
  if (persisted) byId("where")?.reset();
  if (byId("ticket")) showFields();
});
