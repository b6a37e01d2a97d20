// Space and the arrows step through the frame, unless the focus is on something that uses the key itself.
export function render({model}) {
  const marker = document.createElement("span")
  const listener = (event) => {
    const by = {" ": 0, ArrowLeft: -1, ArrowRight: 1}[event.key]
    if (by == null || !marker.checkVisibility() || event.defaultPrevented || event.ctrlKey || event.altKey || event.metaKey) return
    const takers = `input, textarea, [role=combobox], [role=option], [role=menuitem], [role=tab]${by ? "" : ", button, a"}`
    if (event.composedPath()[0].matches(takers)) return
    event.preventDefault()
    model.send_msg(by)
  }
  document.addEventListener("keydown", listener)
  model.on("remove", () => document.removeEventListener("keydown", listener))
  return marker
}
