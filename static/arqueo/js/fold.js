document.addEventListener("click", ({ target }) => {
  const button = target.closest(".fold-button");
  button?.setAttribute("aria-expanded", button.getAttribute("aria-expanded") !== "true");
});

// On a phone a section's tabs scroll sideways, so the current one is brought into sight.
for (const tabs of document.querySelectorAll(".section-tabs")) {
  const markEdges = () => {
    tabs.toggleAttribute("data-has-before", tabs.scrollLeft > 1);
    tabs.toggleAttribute("data-has-after", tabs.scrollLeft + tabs.clientWidth < tabs.scrollWidth - 1);
  };
  tabs.addEventListener("scroll", markEdges);
  new ResizeObserver(() => {
    const current = tabs.querySelector("[aria-current]")?.getBoundingClientRect();
    if (current) tabs.scrollLeft += current.left - tabs.getBoundingClientRect().left - (tabs.clientWidth - current.width) / 2;
    markEdges();
  }).observe(tabs);
}

// A table that scrolls must be within the keyboard's reach.
function markScrollingTables() {
  for (const table of document.querySelectorAll(".table-wrap")) {
    if (table.scrollWidth > table.clientWidth || table.scrollHeight > table.clientHeight) table.tabIndex = 0;
  }
}
new ResizeObserver(markScrollingTables).observe(document.body);
document.addEventListener("refreshed", markScrollingTables);
