// Reports `model.keys` while its page is on show, unless the focus is on something that uses the key itself.
// A clicker has only PageUp and PageDown, so those go past any control but an open menu.
export function render({model}) {
  const marker = document.createElement("span")
  const listener = (event) => {
    if (!model.keys.includes(event.key) || !marker.checkVisibility() || event.ctrlKey || event.altKey || event.metaKey) return
    const controls = `, input, textarea, [role=combobox], [role=tab]${event.key === " " ? ", button, a" : ""}`
    if (event.composedPath()[0].matches(`li, [role=option], [role=menuitem]${event.key.startsWith("Page") ? "" : controls}`)) return
    event.preventDefault()
    event.stopPropagation()
    model.send_msg(event.key)
  }
  // The second click of a double click would land on what the first has brought, and skip it unread.
  const once = (event) => {
    if (event.detail > 1 && event.composedPath().some((part) => part.classList?.contains("turn"))) event.stopPropagation()
  }
  for (const [type, handler] of [["keydown", listener], ["click", once]]) {
    document.addEventListener(type, handler, true)
    model.on("remove", () => document.removeEventListener(type, handler, true))
  }
  return marker
}
