// Shows only the fields that the chosen type of order has. A hidden field is not submitted.

import { onPick } from "./book.js";

const ticket = document.getElementById("ticket");
const { type, unit, price } = ticket.elements;

function showFields() {
  for (const part of ticket.querySelectorAll("[data-for-types]")) {
    part.hidden = !part.dataset.forTypes.split(" ").includes(type.value);
    for (const control of part.querySelectorAll("input, select")) control.disabled = part.hidden;
  }
  // An amount that is already in the quote asset stays so, and is refused: it must not turn into base.
  const quote = unit.querySelector("[value=quote]");
  if (quote) quote.disabled = !quote.selected && !unit.dataset.byValue.split(" ").includes(type.value);
}

ticket.addEventListener("change", showFields);
addEventListener("pageshow", showFields);
showFields();

onPick((picked) => {
  if (price.disabled) type.value = "limit";
  price.value = picked.price;
  showFields();
});

document.getElementById("where")?.addEventListener("change", ({ currentTarget }) => currentTarget.submit());
