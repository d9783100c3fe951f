// Draws the depth chart of a live order book, as the server has laid it out.

import { keepingProbe } from "./chart.js";
import { alone, columnOf } from "./columns.js";

const card = document.getElementById("depth");
const plot = card.querySelector(".chart-plot");
const template = card.querySelector("template");
const part = (selector) => card.querySelector(selector);

function svgElement(name, attributes, text = "") {
  const element = document.createElementNS(plot.firstElementChild.namespaceURI, name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return element;
}

function probeOf([isBid, price, total, at, depth]) {
  const probe = template.content.firstElementChild.cloneNode(true);
  probe.dataset.at = at;
  probe.querySelector("circle").setAttribute("cy", `${depth}%`);
  probe.querySelector(".muted").textContent = template.dataset[isBid ? "bids" : "asks"];
  probe.querySelectorAll("data").forEach((place, index) => (place.textContent = alone([price, total][index])));
  return probe;
}

export function drawDepth(chart) {
  part(".depth").hidden = !chart;
  if (!chart) return;
  for (const side of ["bids", "asks"]) {
    part(`.${side} .depth-line`).setAttribute("d", chart[side]);
    part(`.${side} .depth-area`).setAttribute("d", `${chart[side]}V1000Z`);
  }
  part(".chart-grid").setAttribute("d", chart.grid);
  const [level, price] = [columnOf(chart.levels), columnOf(chart.marks.map((mark) => mark[0]))];
  part(".chart-levels").replaceChildren(...chart.levels.map((each) => Object.assign(document.createElement("span"), { textContent: level(each) })));
  part(".chart-times").replaceChildren(
    ...chart.marks.flatMap(([each, at]) => [svgElement("line", { x1: `${at}%`, x2: `${at}%`, y2: 5 }), svgElement("text", { x: `${at}%`, y: 19 }, price(each))]),
  );
  keepingProbe(() => {
    for (const probe of plot.querySelectorAll(".probe")) probe.remove();
    plot.append(...chart.probes.map(probeOf));
    plot.ariaValueMax = chart.probes.length;
  });
}
