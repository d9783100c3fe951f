// Submits the forms of a `data-stays` card without leaving the page, so that nothing typed elsewhere is lost.
// The server answers with whole pages, as it does without scripts. Their messages are shown in the card.

import { refreshSoon } from "./regions.js";

const TIMEOUT_MS = 60000;
const clearNotices = () => document.querySelectorAll("[data-notices]").forEach((place) => place.replaceChildren());

/** Gives the page and its address, or null after telling the person in `card` that no answer came. */
export async function request(card, url, options = {}) {
  clearNotices();
  const place = card.querySelector("[data-notices]");
  try {
    const response = await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!response.ok) throw new Error(response.statusText);
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    const messages = page.querySelectorAll("main > .notice[role]");
    place.replaceChildren(...messages);
    return { page, url: response.url, hasMessages: messages.length > 0 };
  } catch {
    place.replaceChildren(document.getElementById("no-answer").content.cloneNode(true));
    place.scrollIntoView({ block: "nearest" });
    return null;
  }
}

// On the window, so that controls.js has already stopped a form that is still on its way.
addEventListener("submit", async (event) => {
  const form = event.target;
  const card = form.closest("[data-stays]");
  if (!card || form.method !== "post" || event.defaultPrevented) return;
  event.preventDefault();
  const answer = await request(card, form.action, { method: "POST", body: new FormData(form, event.submitter) });
  form.ariaBusy = null;
  if (!answer) return;
  const isUnhandled = form.dispatchEvent(new CustomEvent("answered", { bubbles: true, cancelable: true, detail: answer }));
  if (isUnhandled && !card.querySelector("[data-notices] .error")) form.reset();
  refreshSoon(0);
});
