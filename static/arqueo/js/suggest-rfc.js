// Until the company has an RFC, the chosen files suggest one.
const form = document.querySelector("[data-suggest-rfc]");
let suggested = "";

form?.elements.files.addEventListener("change", async ({ target }) => {
  // The limits on the files are checked later in this same event.
  await new Promise((resolve) => setTimeout(resolve));
  if (!target.validity.valid) return;
  const reply = await fetch(form.dataset.suggestRfc, { method: "POST", body: new FormData(form) }).catch(() => null);
  if (!reply?.ok || reply.redirected) return;
  const { rfc, text } = await reply.json();
  form.querySelector("[data-suggestion]").textContent = text;
  if (form.elements.rfc.value === suggested) form.elements.rfc.value = suggested = rfc;
});
