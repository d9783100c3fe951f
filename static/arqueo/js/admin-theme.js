// Unfold keeps a theme of its own. This makes it follow the dashboard's, from before Alpine starts.
{
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const theme = () => root.dataset.theme ?? (system.matches ? "dark" : "light");
  const follow = () => (Alpine.$data(root).adminTheme = theme());
  if (document.currentScript.dataset.theme) root.dataset.theme = document.currentScript.dataset.theme;
  localStorage.setItem("adminTheme", JSON.stringify(theme()));
  system.addEventListener("change", follow);
  new MutationObserver(follow).observe(root, { attributeFilter: ["data-theme"] });
}
