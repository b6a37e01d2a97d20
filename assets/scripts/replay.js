// A replay stands in for the server and its widgets, and feeds the live view from the frames that it holds.

const html = document.documentElement

// Moves through `count()` frames with the `controls`. `draw(index)` shows one, and `choose` takes any other action.
function deck(controls, count, draw, {playing, pace, choose = () => {}}) {
  const [play, scrubber] = ["play", "scrubber"].map((name) => controls.find(({id}) => id === name))
  let [index, busy, stale, timer] = [0, false, false, null]

  async function refresh() {
    clearTimeout(timer)
    stale = busy
    if (busy) return
    busy = true
    const began = performance.now()
    play.ariaLabel = playing ? "Pause" : "Play"
    Object.assign(scrubber, {max: count(), value: index + 1})
    scrubber.style.setProperty("--filled", `${(100 * index) / Math.max(count() - 1, 1)}%`)
    await draw(index)
    busy = false
    if (stale) refresh()
    else if (playing) timer = setTimeout(() => act("seek", index + 2, true), began + 1000 / pace - performance.now())
  }

  function act(action, value, rolling = false) {
    if (action === "step") return act("seek", index + 1 + Number(value))
    if (action === "restart") return act("seek", 1, playing)
    if (action === "toggle") return act("seek", index < count() - 1 ? index + 1 : 1, !playing)
    if (action === "seek") {
      index = Math.min(Math.max(value - 1, 0), count() - 1)
      playing = rolling && index < count() - 1
    } else if (action === "pace") pace = Number(value)
    else choose(action, value)
    refresh()
  }

  for (const control of controls) {
    control.addEventListener(control.matches("button") ? "click" : "input", () => act(control.name, control.value))
  }
  return act
}

// Plays `run` in `holder`. Gives a function that plays other frames of the same views, or with none, rests.
function replay(run, holder) {
  const views = Object.fromEntries(Object.entries(run.views).map(([name, labels]) => [name, Object.keys(labels)[0]]))
  const switched = Object.keys(views).filter((name) => Object.keys(run.views[name]).length > 1)
  const buttons = switched.map((name) => Object.entries(run.views[name]).map(([value, label]) => h("button", {name, value}, label)))
  const controls = [...Object.assign(h("div"), {innerHTML: run.controls}).children]
  let [frames, show, method] = [run.frames, null, null]

  async function draw(index) {
    for (const button of buttons.flat()) button.ariaPressed = views[button.name] === button.value
    const frame = await restored(frames[index])
    const shown = frame.methods.find(({key}) => key === method) ?? frame.methods[0]
    const cards = Object.entries(views).map(([name, id]) => [name, frame.cards[`${shown.key} ${id}`]])
    const state = {...frame, ...shown, index, length: frames.length, error: "", cards: Object.fromEntries(cards)}
    await new Promise((answer) => show(state, answer))
    for (const button of holder.querySelectorAll(".legend button")) button.disabled = frame.methods.length < 2
  }

  const choose = (name, value) => (name === "method" ? (method = value) : name in views && (views[name] = value))
  const act = deck([...controls, ...buttons.flat()], () => frames.length, draw, {playing: true, pace: 12, choose})
  const children = {transport: controls.slice(0, -1), actions: controls.at(-1), switches: buttons.map((row) => h("div.switch", {}, row))}
  const plan = {plots: Object.keys(views), switched, readouts: run.readouts ?? true}
  const model = {plan, get_child: (name) => children[name], send_msg: (message) => act(message.do, message.value), on() {}}
  holder.append(stage(model, (_, listener) => { show = listener }))
  return (others) => {
    frames = others ?? frames
    act("seek", 1, Boolean(others))
  }
}

for (const button of document.querySelectorAll("[data-toggles]")) button.onclick = () => html.toggleAttribute(button.dataset.toggles)
freeKeysAfterClicks()
const held = document.getElementById("run")
if (held) {
  html.toggleAttribute("data-dark", matchMedia("(prefers-color-scheme: dark)").matches)
  replay(JSON.parse(held.textContent), document.querySelector("main"))
}
