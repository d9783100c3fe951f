// Editing notes in place, selecting rows, and the totals that load after the list.

import { refreshSoon } from "./regions.js";
import { showToast } from "./toasts.js";

const IN_PLACE = { "X-In-Place": "1" };
const picks = () => [...document.querySelectorAll("[name=rows]")];
const isHtml = (response) => response.status === 200;

// By address, since a refresh replaces the link. Several editors may be open, so that none loses its text.
const openerOf = (url) => [...document.querySelectorAll("[data-edits]")].find((link) => link.href === url);
const editorOf = (url) => [...document.forms].find((form) => form.action === url);

function closeEditor(form) {
  form.closest(".editor").remove();
  openerOf(form.action)?.focus();
}

async function openEditor(link) {
  const response = await fetch(link.href, { headers: IN_PLACE, redirect: "manual" }).catch(() => ({}));
  if (!isHtml(response)) return location.assign(link.href);
  const form = Object.assign(document.createElement("form"), { method: "post", action: link.href, className: "stack tight" });
  form.innerHTML = await response.text();
  Object.assign(form.dataset, { savesInPlace: "", holdsRegion: "" });
  if (editorOf(link.href)) return;
  const opener = openerOf(link.href);
  const row = opener?.closest("tr");
  if (row) {
    const editor = Object.assign(row.parentElement.insertRow(row.sectionRowIndex + 1), { className: "editor" });
    Object.assign(editor.insertCell(), { colSpan: [...row.cells].filter((cell) => cell.offsetWidth).length }).append(form);
  } else {
    form.classList.add("editor");
    opener?.closest(".card").append(form);
  }
  form.elements.note.focus();
  form.scrollIntoView({ block: "nearest" });
}

function showSelection() {
  const count = picks().filter((pick) => pick.checked).length;
  const [all, shown] = [document.getElementById("pick-all"), document.querySelector("[data-selected]")];
  if (shown) shown.value = count;
  if (all) Object.assign(all, { checked: count === picks().length, indeterminate: count > 0 && count < picks().length });
}

function select(isChecked) {
  for (const pick of picks()) pick.checked = isChecked;
  showSelection();
}

function close(form) {
  if (form.id !== "bulk") return closeEditor(form);
  for (const field of form.querySelectorAll(".field :is(input, select, textarea)")) field.value = "";
  for (const errors of form.querySelectorAll(".errorlist")) errors.remove();
  select(false);
  document.getElementById("pick-all")?.focus({ preventScroll: true });
}

async function save(form) {
  const request = { method: "POST", body: new FormData(form), headers: IN_PLACE, redirect: "manual" };
  const response = await fetch(form.action, request).catch(() => ({}));
  if (response.headers?.get("Content-Type") === "application/json") {
    showToast({ ...(await response.json()), url: location.href, tone: "good" });
    close(form);
    return refreshSoon(0);
  }
  if (isHtml(response)) {
    form.innerHTML = await response.text();
    showSelection();
    return form.querySelector("[aria-invalid=true], .button").focus();
  }
  form.querySelector(".errorlist.nonfield")?.remove();
  const textContent = document.querySelector("meta[name=not-saved]").content;
  form.prepend(Object.assign(document.createElement("p"), { className: "errorlist nonfield", role: "alert", textContent }));
}

let totals = {};

async function loadTotals() {
  const card = () => document.querySelector("[data-totals]");
  if (!card()) return;
  const { totals: url, version, failed } = card().dataset;
  const show = () => {
    if (!card() || !totals.html) return;
    card().innerHTML = totals.html;
    const details = card().querySelector("details");
    if (details) details.open = totals.isOpen ?? details.open;
  };
  show();
  if (totals.isLoading || (version && version === totals.version)) return;
  totals.isLoading = true;
  const response = await fetch(url, { headers: { "X-Refresh": "1" }, redirect: "manual" }).catch(() => ({}));
  const html = isHtml(response) ? await response.text().catch(() => null) : null;
  const hasChanged = html !== totals.html;
  totals = { isOpen: totals.isOpen, html, version: html && version };
  if (!html) card()?.replaceChildren(failed);
  else if (hasChanged) show();
  // The books changed while these were being added up.
  if (html && card() && card().dataset.version !== version) loadTotals();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("[data-edits]");
  if (link && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    if (editorOf(link.href)) editorOf(link.href).elements.note.focus();
    else openEditor(link);
  }
  if (event.target.closest("[data-cancels]")) close(event.target.closest("form"));
});

document.addEventListener("keydown", ({ key, target }) => {
  if (key === "Escape" && target.closest("[data-saves-in-place]")) close(target.closest("form"));
});

document.addEventListener("change", ({ target }) => {
  if (target.id === "pick-all") select(target.checked);
  else if (target.name === "rows") showSelection();
});

document.addEventListener("toggle", ({ target }) => target.id === "by-asset" && (totals.isOpen = target.open), true);

document.addEventListener(
  "submit",
  async (event) => {
    const form = event.target;
    if (!("savesInPlace" in form.dataset)) return;
    event.preventDefault();
    event.stopPropagation();
    if (form.ariaBusy === "true") return;
    form.ariaBusy = "true";
    await save(form).finally(() => (form.ariaBusy = null));
  },
  true,
);

addEventListener("pageshow", showSelection);
document.addEventListener("refreshed", () => (showSelection(), loadTotals()));
loadTotals();
