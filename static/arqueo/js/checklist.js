// Ticking items, and offering only the answers that fit all of them.

const RULE_ANSWERS = ["own_wallet", "payment", "income", "gift", "lost"];

const boxesOf = (form) => [...form.querySelectorAll("[name=item]")];

function update() {
  const form = document.querySelector("[data-checklist]");
  const { answer, remember, everything } = form?.elements ?? {};
  if (!answer) return;
  const boxes = boxesOf(form);
  const ticked = boxes.filter((box) => box.checked);
  if (ticked.length < boxes.length) for (const all of form.querySelectorAll("[data-tick-all]")) all.checked = false;
  for (const option of answer.options) {
    option.disabled = Boolean(option.value) && !ticked.every((box) => box.dataset.answers.split(" ").includes(option.value));
  }
  if (answer.selectedOptions[0]?.disabled) answer.value = "";
  remember.disabled = form.querySelector("[data-remember]").hidden = !RULE_ANSWERS.includes(answer.value);
  const count = everything?.checked ? everything.value : ticked.length;
  form.querySelector("[data-ticked]").textContent = count ? `(${count})` : "";
}

document.addEventListener("input", ({ target }) => {
  const form = target.closest("[data-checklist]");
  if (!form) return;
  if ("tickAll" in target.dataset) for (const box of boxesOf(form)) box.checked = target.checked;
  if (target.closest(".typed") && target.value) {
    target.closest(".item").querySelector("[name=item]").checked = true;
    form.elements.answer.value ||= "traded";
  }
  update();
});

document.addEventListener("refreshed", update);
update();
