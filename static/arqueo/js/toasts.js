const SHOWN_MS = 10000;
const MOST_SHOWN = 4;

function dismissLater(toast) {
  // It waits for someone who is away, or reading it.
  setTimeout(() => (document.hidden || toast.matches(":hover, :focus-within") ? dismissLater(toast) : toast.remove()), SHOWN_MS);
}

export function showToast({ title, text, url, tone }) {
  if (tone === "summary") document.querySelector(".toast.summary")?.remove();
  // "Sent" takes the place of "on its way".
  if (url.includes("/movements/")) document.querySelector(`.toast.news:has(a[href="${CSS.escape(url)}"])`)?.remove();
  const toast = document.getElementById("toast").content.firstElementChild.cloneNode(true);
  toast.classList.add(tone, "news");
  toast.querySelector("a").href = url;
  toast.querySelector("strong").textContent = title;
  toast.querySelector(".sub").textContent = text;
  toast.querySelector("button").onclick = () => toast.remove();
  document.querySelector(".toasts").append(toast);
  [...document.querySelectorAll(".toast.news")].slice(0, -MOST_SHOWN).forEach((old) => old.remove());
  dismissLater(toast);
}
