// Unfold keeps a theme of its own. This makes it follow the dashboard's, before Alpine starts.
{
  const root = document.documentElement;
  if (document.currentScript.dataset.theme) root.dataset.theme = document.currentScript.dataset.theme;
  localStorage.setItem("adminTheme", JSON.stringify(root.dataset.theme ?? "auto"));
  new MutationObserver(() => (Alpine.$data(root).adminTheme = root.dataset.theme)).observe(root, { attributeFilter: ["data-theme"] });
}
