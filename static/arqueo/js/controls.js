// Small conveniences: the theme, the language, copying, menus and forms.

import "./exact.js";
import { refreshSoon } from "./regions.js";

const root = document.documentElement;

function toggleTheme() {
  const systemIsDark = matchMedia("(prefers-color-scheme: dark)").matches;
  const isDark = root.dataset.theme ? root.dataset.theme === "dark" : systemIsDark;
  root.dataset.theme = isDark ? "light" : "dark";
  // Choosing what the system already has goes back to following the system.
  const seconds = isDark === systemIsDark ? 365 * 24 * 3600 : 0;
  document.cookie = `arqueo_theme=${root.dataset.theme}; path=/; max-age=${seconds}; samesite=lax`;
}

function chooseLanguage(code) {
  document.cookie = `arqueo_language=${code}; path=/; max-age=${365 * 24 * 3600}; samesite=lax`;
  // Not a reload, which would submit a form again.
  location.replace(location.pathname + location.search);
}

async function copy(button) {
  const source = button.closest(".copyable").querySelector("[data-copy-text]");
  getSelection().selectAllChildren(source);
  // There is no clipboard on plain HTTP; the text is left selected instead.
  if (!navigator.clipboard) return;
  await navigator.clipboard.writeText(source.textContent);
  button.classList.add("copied");
  setTimeout(() => button.classList.remove("copied"), 1500);
}

function closeMenus(except) {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu === except;
}

document.addEventListener("click", ({ target }) => {
  closeMenus(target.closest(".menu"));
  if (target.closest("[data-toggle-theme]")) toggleTheme();
  const language = target.closest("[data-language]")?.dataset.language;
  if (language) chooseLanguage(language);
  const copyButton = target.closest("[data-copy]");
  if (copyButton) copy(copyButton);
});

document.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  document.querySelector(".menu[open] summary")?.focus();
  closeMenus();
});

document.addEventListener("change", ({ target }) => {
  const { mostBytes, mostFiles = Infinity, tooLarge } = target.dataset;
  if (!mostBytes) return;
  const bytes = [...target.files].reduce((sum, file) => sum + file.size, 0);
  target.setCustomValidity(bytes > Number(mostBytes) || target.files.length > Number(mostFiles) ? tooLarge : "");
  target.reportValidity();
});

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  if (event.submitter?.dataset.ask && !confirm(event.submitter.dataset.ask)) return event.preventDefault();
  if ("inBackground" in form.dataset) {
    event.preventDefault();
    fetch(form.action, { method: "POST", body: new FormData(form) }).finally(() => refreshSoon(0));
    return;
  }
  if (form.ariaBusy === "true") event.preventDefault();
  form.ariaBusy = "true";
});

addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
});

for (const current of document.querySelectorAll(":is(.nav, .tabs) [aria-current]")) {
  current.parentElement.scrollLeft = current.offsetLeft - (innerWidth - current.offsetWidth) / 2;
}
