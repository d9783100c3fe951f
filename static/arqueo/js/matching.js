// "Tick all" covers only the likely matches. The others are ticked one by one.

const likely = () => [...document.querySelectorAll("[data-clear] [name=ticked]")];

function update() {
  const count = document.querySelectorAll("[name=ticked]:checked").length;
  for (const label of document.querySelectorAll("[data-ticked]")) label.textContent = count ? `(${count})` : "";
  const all = document.getElementById("tick-all");
  if (all) all.checked = likely().every((box) => box.checked);
}

document.addEventListener("input", ({ target }) => {
  if (target.id === "tick-all") for (const box of likely()) box.checked = target.checked;
  update();
});

document.addEventListener("refreshed", update);
update();
