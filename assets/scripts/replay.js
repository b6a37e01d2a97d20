// A replay file: it stands in for the server, and feeds the live view from the frames that the file holds.

const run = JSON.parse(document.getElementById("run").textContent)
const page = document.documentElement
const player = {index: 0, playing: true, pace: 12, views: Object.fromEntries(run.plan.views.map(([name, views]) => [name, views[0]]))}
let [deliver, busy, stale, timer, shownAt] = [null, false, false, null, 0]

// A frame is gzip in base64: the length of the message's text, that text, and its buffer.
async function storedFrame(index) {
  const bytes = Uint8Array.from(atob(run.frames[index]), (letter) => letter.charCodeAt(0))
  const whole = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer()
  const end = 4 + new DataView(whole).getUint32(0, true)
  return [JSON.parse(new TextDecoder().decode(whole.slice(4, end))), whole.slice(end)]
}

async function refresh() {
  clearTimeout(timer)
  stale = busy
  if (busy) return
  busy = true
  shownAt = performance.now()
  const {index, playing, pace} = player
  const [message, buffer] = await storedFrame(index)
  const cards = Object.entries(player.views).map(([name, view]) => [name, {...message.cards[view], document: run.documents[view]}])
  const state = {index, playing, pace, first: 0, length: run.frames.length, error: "", simulated: false, look: page.hasAttribute("data-dark")}
  deliver({text: JSON.stringify({...message, ...state, cards: Object.fromEntries(cards)}), buffer})
}

function go(index, playing) {
  player.index = Math.min(Math.max(index, 0), run.frames.length - 1)
  player.playing = playing && player.index < run.frames.length - 1
  refresh()
}

function receive({do: action, value}) {
  if (action === "painted") {
    busy = false
    shadow.querySelectorAll(".legend button").forEach((button) => Object.assign(button, {disabled: true, title: ""}))
    if (stale) refresh()
    else if (player.playing) timer = setTimeout(() => go(player.index + 1, true), shownAt + 1000 / player.pace - performance.now())
  } else if (action === "ready") go(0, true)
  else if (action === "toggle") go(player.index < run.frames.length - 1 ? player.index : 0, !player.playing)
  else if (action === "step") go(player.index + value, false)
  else if (action === "seek") go(value, false)
  else if (action === "restart") go(0, player.playing)
  else if (action === "pace" || action in player.views) {
    if (action === "pace") player.pace = Number(value)
    else player.views[action] = value
    refresh()
  }
}

function setTheme(dark) {
  page.toggleAttribute("data-dark", dark)
  themeButton.setAttribute("aria-pressed", dark)
}

const shadow = document.querySelector("main").attachShadow({mode: "open"})
const themeButton = iconButton("theme", "Dark theme", () => {
  setTheme(!page.hasAttribute("data-dark"))
  refresh()
})
setTheme(matchMedia("(prefers-color-scheme: dark)").matches)
// A button that was clicked with the mouse would keep Space from playing.
shadow.addEventListener("click", (event) => event.detail > 0 && event.composedPath().find((node) => node.matches?.("button"))?.blur())
shadow.append(
  h("style", {}, run.styles),
  h("header.masthead", {}, h("img", {src: document.querySelector("link").href, alt: ""}), h("h1", {}, "DA-MAP replay"), h("p", {}, run.about), themeButton),
  render({model: {plan: run.plan, send_msg: receive, on: (event, listener) => { if (event === "msg:custom") deliver = listener }}}))
