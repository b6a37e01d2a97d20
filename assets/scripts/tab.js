// What only the browser can do for a tab: its address and history, the clipboard, and outliving the server.

const FADE_MS = 4000
const RETRY_MS = 1500

function notify(board, kind, text) {
  const dismiss = h("button", {type: "button", "aria-label": "Dismiss", onclick: () => notice.remove()}, "×")
  const notice = h(`div.notice.${kind}`, {}, h("span", {}, text), dismiss)
  board.append(notice)
  if (board.children.length > 4) board.firstChild.remove()
  if (kind === "info") setTimeout(() => notice.remove(), FADE_MS)
}

// Each page is a step in the history. Going back changes the page and leaves the settings as they are.
function keepAddress(model) {
  follow(model, "address", () => {
    const {page, query} = model.address
    const write = history.state?.page && history.state.page !== page ? "pushState" : "replaceState"
    history[write]({page}, "", location.pathname + (query && `?${query}`))
  })
  addEventListener("popstate", ({state}) => state?.page && model.send_msg({page: state.page}))
}

// The address holds the settings, so loading it again restores them.
async function reloadWhenServed() {
  const answer = await fetch(document.querySelector("script[src*=bokeh]").src, {method: "HEAD", cache: "no-store"}).catch(() => null)
  if (answer?.ok) location.reload()
  else setTimeout(reloadWhenServed, RETRY_MS)
}

// One line offers the first lesson, until that or any other has been opened or the line dismissed.
function welcome(model) {
  const stored = (use) => { try { return use(localStorage) } catch { return null } } // a browser may forbid it
  const done = () => { line.remove(); stored((store) => store.setItem("damap-welcomed", "yes")) }
  const start = h("button.start", {onclick: () => model.send_msg({page: "learn", lesson: 0})}, "Start with five short steps")
  const line = h("div.welcome", {}, "New here?", start, h("button", {type: "button", "aria-label": "No, thanks", onclick: done}, "×"))
  follow(model, "address", () => model.address.page === "learn" && done())
  return model.address.page === "learn" || stored((store) => store.getItem("damap-welcomed")) ? null : line
}

export function render({model}) {
  const board = h("div.notices", {role: "status"})
  let seen = -1
  follow(model, "notices", () => {
    for (const [number, kind, text] of model.notices) {
      if (number > seen) notify(board, kind, text)
      seen = Math.max(seen, number)
    }
  })
  keepAddress(model)
  for (const name of ["dark", "presenting"]) {
    follow(model, name, () => document.documentElement.toggleAttribute(`data-${name}`, model[name]))
  }
  model.document.on_event("connection_lost", () => {
    board.after(h("div.gone", {role: "alert"}, "The server has gone away. When it is back, this page returns by itself with its settings."))
    setTimeout(reloadWhenServed, RETRY_MS)
  })
  document.addEventListener("click", async (event) => {
    if (!event.composedPath().some((node) => node.matches?.(".copy-link"))) return
    if (await copy(location.href)) notify(board, "info", "Link copied. It restores these settings.")
    else notify(board, "warning", "The browser did not allow copying. The link is in the address bar.")
  })
  freeKeysAfterClicks()
  // Changes that the server makes before the page is ready do not reach it.
  const report = () => innerWidth < 640 && model.send_msg({narrow: true})
  if (model.document.is_idle) report()
  else model.document.idle.connect(() => setTimeout(report))
  return h("div", {}, welcome(model), board)
}
