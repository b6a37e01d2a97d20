// The theme and Present pass from page to page of the site. This runs before the first paint.
{
  const html = document.documentElement
  html.toggleAttribute("data-dark", matchMedia("(prefers-color-scheme: dark)").matches)
  // Unlike storage, the tab's name is there for pages from a disk in every browser.
  const names = ["data-dark", "data-presenting"]
  if (window.name.startsWith("damap ")) names.forEach((name) => html.toggleAttribute(name, window.name.includes(name)))
  new MutationObserver(() => { window.name = `damap ${html.getAttributeNames()}` }).observe(html, {attributes: true})
  const query = new URLSearchParams(location.search)
  if (query.has("theme")) html.toggleAttribute("data-dark", query.get("theme") === "dark")
  if (query.has("present")) html.toggleAttribute("data-presenting", ["true", "1"].includes(query.get("present")))
}
