// Ticking the rows of a list to pay them together.

const boxes = () => [...document.querySelectorAll("[form=ticked]")];

function update() {
  const count = boxes().filter((box) => box.checked).length;
  const [all, shown] = [document.getElementById("tick-all"), document.querySelector("[data-tick-count]")];
  if (shown) shown.value = count;
  if (all) Object.assign(all, { checked: count > 0 && count === boxes().length, indeterminate: count > 0 && count < boxes().length });
}

document.addEventListener("change", ({ target }) => {
  if (target.id === "tick-all") for (const box of boxes()) box.checked = target.checked;
  update();
});
document.addEventListener("refreshed", update);
addEventListener("pageshow", update);
