// Cash is shown to the cent, with the exact figure as its title. A tap swaps the two for one number;
// the "Exact figures" button, which the keyboard reaches, swaps them for all until the tab is closed.

const KEY = "arqueo_exact";
// By exact figure, so that a number stays as it was tapped when its part of the page is refreshed.
const tapped = new Set();

function show() {
  const all = sessionStorage.getItem(KEY) !== null;
  for (const button of document.querySelectorAll("[data-toggle-exact]")) button.ariaPressed = String(all);
  for (const number of document.querySelectorAll(".rounded-cash")) {
    number.dataset.rounded ??= number.textContent;
    number.textContent = all === tapped.has(number.title) ? number.dataset.rounded : number.title;
  }
}

document.addEventListener("click", ({ target }) => {
  if (target.closest("[data-toggle-exact]")) {
    tapped.clear();
    if (sessionStorage.getItem(KEY) === null) sessionStorage.setItem(KEY, "");
    else sessionStorage.removeItem(KEY);
    show();
  } else if (target.matches(".rounded-cash") && getSelection().isCollapsed) {
    if (!tapped.delete(target.title)) tapped.add(target.title);
    show();
  }
});

document.addEventListener("refreshed", show);
show();
