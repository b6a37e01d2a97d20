// A replay file: it stands in for the server and its widgets, and feeds the live view from the frames that it holds.

const run = JSON.parse(document.getElementById("run").textContent)
const [play, scrubber] = ["play", "scrubber"].map((id) => document.getElementById(id))
const views = Object.fromEntries(Object.entries(run.views).map(([name, labels]) => [name, Object.keys(labels)[0]]))
const last = run.frames.length - 1
let [index, playing, pace, dark] = [0, true, 12, matchMedia("(prefers-color-scheme: dark)").matches]
let [show, busy, stale, timer] = [null, false, false, null]

async function storedFrame() {
  const bytes = Uint8Array.from(atob(run.frames[index]), (letter) => letter.charCodeAt(0))
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("gzip"))
  return unpack(split(await new Response(stream).arrayBuffer()))
}

async function refresh() {
  clearTimeout(timer)
  stale = busy
  if (busy) return
  busy = true
  const [began, shown] = [performance.now(), index]
  document.documentElement.toggleAttribute("data-dark", dark)
  play.ariaLabel = playing ? "Pause" : "Play"
  Object.assign(scrubber, {max: last + 1, value: index + 1})
  scrubber.style.setProperty("--filled", `${(100 * index) / Math.max(last, 1)}%`)
  for (const button of document.querySelectorAll(".switch button")) button.ariaPressed = Object.values(views).includes(button.value)
  const frame = await storedFrame()
  const cards = Object.entries(views).map(([name, view]) => [name, {...frame.cards[view], document: run.documents[view]}])
  show({...frame, index: shown, length: last + 1, error: "", look: dark, cards: Object.fromEntries(cards)}, () => {
    busy = false
    for (const button of document.querySelectorAll(".legend button")) Object.assign(button, {disabled: true, title: ""})
    if (stale) refresh()
    else if (playing) timer = setTimeout(() => act("seek", index + 2, true), began + 1000 / pace - performance.now())
  })
}

function act(action, value, rolling = false) {
  if (action === "step") return act("seek", index + 1 + Number(value))
  if (action === "restart") return act("seek", 1, playing)
  if (action === "toggle") return act("seek", index < last ? index + 1 : 1, !playing)
  if (action === "seek") {
    index = Math.min(Math.max(value - 1, 0), last)
    playing = rolling && index < last
  } else if (action === "pace") pace = Number(value)
  else if (action === "theme") dark = !dark
  else if (action in views) views[action] = value
  refresh()
}

const switched = Object.keys(views).filter((name) => Object.keys(run.views[name]).length > 1)
const viewSwitch = (name) => h("div.switch", {}, Object.entries(run.views[name]).map(([value, label]) => h("button", {name, value}, label)))
const children = {
  transport: [...document.getElementById("transport").children],
  actions: document.getElementById("pace"),
  switches: switched.map(viewSwitch),
}
const plan = {plots: Object.keys(views), switched, readouts: true}
const model = {plan, get_child: (name) => children[name], send_msg: (message) => act(message.do, message.value), on() {}}
document.querySelector("main").append(stage(model, (_, listener) => { show = listener }))
for (const control of document.querySelectorAll(":is(button, input, select)[name]")) {
  control.addEventListener(control.matches("button") ? "click" : "input", () => act(control.name, control.value))
}
freeKeysAfterClicks()
