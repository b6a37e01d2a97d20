const FADE_MS = 4000

async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text)
  // A class that reaches the server by plain HTTP has no clipboard API.
  const area = h("textarea", {style: "position: fixed; opacity: 0"}, text)
  document.body.append(area)
  area.select()
  const done = document.execCommand("copy")
  area.remove()
  if (!done) throw new Error("refused")
}

function noticeBoard(model) {
  const board = h("div.notices", {role: "status"})
  const show = (kind, text) => {
    const notice = h(`div.notice.${kind}`, {}, h("span", {}, text), iconButton("close", "Dismiss", () => notice.remove()))
    board.append(notice)
    if (board.children.length > 4) board.firstChild.remove()
    if (kind === "info") setTimeout(() => notice.remove(), FADE_MS)
  }
  let seen = -1
  follow(model, "notices", () => {
    for (const [number, kind, text] of model.notices) {
      if (number > seen) show(kind, text)
      seen = Math.max(seen, number)
    }
  })
  model.document.on_event("connection_lost", () => show("error", "The server is gone. Start it again and reload."))
  return [board, show]
}

function pageTabs(model) {
  const tabs = Object.entries(model.pages).map(([page, label]) =>
    h("button", {role: "tab", "data-page": page, onclick: () => model.send_msg({page})}, label))
  follow(model, "page", () => tabs.forEach((tab) => tab.setAttribute("aria-selected", tab.dataset.page === model.page)))
  const onkeydown = (event) => {
    const move = {ArrowLeft: -1, ArrowRight: 1}[event.key]
    if (move) tabs.at((tabs.indexOf(event.target) + move) % tabs.length).focus()
  }
  return h("nav", {role: "tablist", "aria-label": "Pages", onkeydown}, tabs)
}

// Bokeh counts the models that the server adds later as news to the server, and sends them back with the next click.
// That fails for a page that was built on opening. Nothing here makes models in the browser, so none is ever new.
function sendNoModelsBack(doc) {
  const createPatch = doc.create_json_patch.bind(doc)
  doc.create_json_patch = (events) => {
    doc._new_models.clear()
    return createPatch(events)
  }
}

// A button that was clicked with the mouse would keep Space and the arrows from playing and stepping.
function freeKeysAfterClicks() {
  document.addEventListener("click", (event) => {
    const button = event.composedPath().find((node) => node.matches?.("button:not([aria-haspopup], [popovertarget])"))
    if (event.detail > 0) button?.blur()
  })
}

export function render({model}) {
  sendNoModelsBack(model.document)
  freeKeysAfterClicks()
  const [notices, notify] = noticeBoard(model)
  const copyLink = () => copy(location.href).then(
    () => notify("info", "Link copied. It restores these settings."),
    () => notify("warning", "The browser did not allow copying. The link is in the address bar."))
  const sidebar = iconButton("sidebar", "Settings", () => { model.sidebar = !model.sidebar })
  const present = iconButton("present", "Presentation mode", () => model.send_msg({presenting: !model.presenting}), "Present")
  const theme = iconButton("theme", "Dark theme", () => model.send_msg({dark: !model.dark}))
  const logo = h("span.logo", {"aria-hidden": true})
  logo.innerHTML = model.logo

  follow(model, "query", () => history.replaceState(null, "", location.pathname + (model.query && `?${model.query}`)))
  follow(model, "sidebar", () => {
    sidebar.style.visibility = model.sidebar == null ? "hidden" : "visible"
    sidebar.setAttribute("aria-expanded", Boolean(model.sidebar))
  })
  // A phone has no room for the sidebar beside a page.
  const fold = () => { if (model.sidebar && innerWidth < 640) model.sidebar = false }
  if (model.document.is_idle) fold()
  else model.document.idle.connect(fold)
  for (const [name, button] of [["dark", theme], ["presenting", present]]) {
    follow(model, name, () => {
      document.documentElement.toggleAttribute(`data-${name}`, model[name])
      button.setAttribute("aria-pressed", model[name])
    })
  }
  const tools = h("div.tools", {}, iconButton("link", "Copy link", copyLink, "Copy link"), present, theme)
  const brand = h("div.brand", {}, logo, h("span.name", {}, h("b", {}, "DA-MAP"), " Explorer"))
  return h("div.bar", {}, sidebar, brand, pageTabs(model), tools, notices)
}
