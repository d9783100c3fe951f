document.addEventListener("click", ({ target }) => {
  const button = target.closest(".fold-button");
  button?.setAttribute("aria-expanded", button.getAttribute("aria-expanded") !== "true");
});
