// The export menu's box, which Python fills with widgets, and the two exports that only a browser can make.

export function render({model}) {
  const menu = h("div.menu", {popover: "auto", role: "group", "aria-label": "Export"}, model.get_child("content"))
  const opener = model.get_child("opener")
  opener.addEventListener("click", () => {
    const {bottom, right} = opener.getBoundingClientRect()
    menu.style.inset = `${bottom + 6}px ${Math.max(innerWidth - right, 8)}px auto auto`
    menu.showPopover()
  })
  model.on("msg:custom", async ({script, figure, name}) => {
    if (script) return model.send_msg({copied: await copy(script)})
    const card = opener.getRootNode().host.getRootNode().querySelector(`.card.${figure}`)
    h("a", {href: await cardImage(card, name.slice(-3)), download: name}).click()
  })
  return h("div", {}, opener, menu)
}
