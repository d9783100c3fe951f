// Shows a chart's values under the pointer or a finger, and steps through them with the arrow keys.

const STEPS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -10, PageUp: 10, Home: -Infinity, End: Infinity };
const GAP = 10;
const plotOf = (target) => target.closest?.(".chart-plot");
const probesOf = (plot) => [...plot.querySelectorAll(".probe")];
// By id, because a refresh replaces the chart's elements.
let shown;

function hide() {
  for (const probe of document.querySelectorAll(".probe:not([hidden])")) probe.hidden = true;
  shown = undefined;
}

function show(plot, wanted) {
  const probes = probesOf(plot);
  const index = Math.max(0, Math.min(probes.length - 1, wanted));
  const probe = probes[index];
  const box = probe.lastElementChild;
  hide();
  shown = { id: plot.id, index };
  probe.hidden = false;
  const x = (plot.clientWidth * probe.dataset.at) / 100;
  const fitsOnTheRight = x + GAP + box.offsetWidth <= plot.parentElement.clientWidth;
  probe.style.left = `${x}px`;
  box.style.left = `${fitsOnTheRight ? GAP : Math.max(-x, -GAP - box.offsetWidth)}px`;
  plot.ariaValueNow = index + 1;
  plot.ariaValueText = [...box.children].map((line) => line.textContent).join(", ");
}

function point({ target, clientX }) {
  const plot = plotOf(target);
  if (!plot) return;
  const { left, width } = plot.getBoundingClientRect();
  const distances = probesOf(plot).map((probe) => Math.abs(left + (width * probe.dataset.at) / 100 - clientX));
  show(plot, distances.indexOf(Math.min(...distances)));
}

function showAgain() {
  const plot = shown && document.getElementById(shown.id);
  if (plot) show(plot, shown.index);
}

/** Runs `replace`, which swaps a chart for a newer one, without losing the reader's place. */
export function keepingProbe(replace) {
  const focusedId = plotOf(document.activeElement)?.id;
  replace();
  if (focusedId) document.getElementById(focusedId)?.focus({ preventScroll: true });
  showAgain();
}

for (const type of ["pointerdown", "pointermove"]) {
  document.addEventListener(type, (event) => {
    if (plotOf(event.target)) point(event);
    // A lifted finger leaves the values on screen, until the next touch elsewhere.
    else if (shown && (type === "pointerdown" || !document.querySelector(".chart-plot:focus-visible"))) hide();
  });
}
document.addEventListener("focusin", ({ target }) => {
  if (!plotOf(target)) hide();
  else show(target, shown?.id === target.id ? shown.index : Infinity);
});
document.addEventListener("keydown", (event) => {
  const plot = plotOf(event.target);
  if (plot && event.key === "Escape") hide();
  if (!plot || !(event.key in STEPS) || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  show(plot, plot.ariaValueNow - 1 + STEPS[event.key]);
});
document.addEventListener("refreshed", showAgain);
