// The page "Inside a frame" in the browser.

const DWELL_MS = 1800

// A canvas with its title. Each step gives it other axes and data.
function pane() {
  const [title, holder] = [h("h3"), h("div.plot", {role: "img"})]
  const plots = plotHolder(holder)
  let limits = null
  async function show(card, {look, words}) {
    setText(title, card.title)
    title.style.setProperty("--color", card.color)
    title.classList.toggle("keyed", Boolean(card.color))
    holder.ariaLabel = card.title || words.title
    await plots.show(card, look)
    const view = plotView(card.figure)
    const {below: [x], left: [y], center} = view.model
    x.setv({axis_label: card.x_label ?? "", visible: card.x_label != null})
    y.setv({axis_label: card.y_label ?? "", visible: card.y_label != null})
    x.ticker.setv({min_interval: ["Iteration", "Antenna"].includes(card.x_label) ? 1 : 0, desired_num_ticks: card.color ? 3 : 6})
    y.ticker.desired_num_ticks = 4
    for (const axis of [x, y]) axis.formatter.use_scientific = false
    for (const grid of center.filter(({type}) => type === "Grid")) grid.visible = card.y_label === "dB"
    view.model.setv({min_border_left: card.left_px, match_aspect: card.to_scale})
    view.model.setv({background_fill_alpha: card.x_label && card.y_label && card.y_label !== "dB" ? 0.06 : 0})
    // A zoom survives while the axes mean the same.
    const now = JSON.stringify(view.model.renderers[0].data_source.data)
    if (now !== limits) view.reset_range()
    limits = now
  }
  return {element: h("div.pane", {}, title, holder), show, remove: plots.remove}
}

function stepper(model, send, toggle) {
  const play = iconButton("play", "Play the steps", toggle)
  play.classList.add("play")
  const scrubber = h("input", {type: "range", min: 0, value: 0, "aria-label": "Step", oninput: () => send("seek", scrubber.value)})
  const [counter, frame] = [h("span.counter"), h("span.frame")]
  const back = iconButton("back", "Previous step", () => send("step", -1))
  const earlier = h("button.tool", {type: "button", "aria-label": "Previous frame", title: "Previous frame", onclick: () => send("frame", -1)}, "‹")
  const later = h("button.tool", {type: "button", "aria-label": "Next frame", title: "Next frame", onclick: () => send("frame", 1)}, "›")
  const first = iconButton("restart", "First frame", () => send("restart"), "First frame")
  first.title = "Restart the run. Its first frame has no memory, and shows the whole search."
  const bar = h("div.transport", {}, play, back, iconButton("forward", "Next step", () => send("step", 1)),
    scrubber, counter, progressNote(model), h("div.frames", {}, earlier, frame, later), first)
  return [bar, play, (state) => {
    scrubber.max = state.kinds.length - 1
    if (!scrubber.matches(":active")) scrubber.value = state.at
    scrubber.style.setProperty("--filled", `${(100 * scrubber.value) / scrubber.max}%`)
    setText(counter, `Step ${state.at + 1} of ${state.kinds.length}`)
    setText(frame, `Frame ${state.frame}`)
    earlier.disabled = state.frame <= state.oldest
    back.disabled = earlier.disabled && !state.at
  }]
}

function explanation() {
  const [title, sentence, fact] = [h("h2", {}, "Opening the frame…"), h("p"), h("p.fact")]
  const [equation, symbols] = [h("div.equation"), h("div.symbols")]
  const text = h("div", {"aria-live": "polite"}, title, sentence, fact)
  let shown = null
  return [h("section.card.explanation", {}, text, h("div.formula", {}, equation, symbols)), async ({words}) => {
    if (shown !== words.equation) {
      const meanings = words.symbols.map(async ([tex, meaning]) => h("span", {}, await typeset(tex), `: ${meaning}`))
      symbols.replaceChildren(...await Promise.all(meanings))
      equation.replaceChildren(await typeset(words.equation, true))
    }
    shown = words.equation
    setText(title, words.title)
    setText(sentence, words.sentence)
    setText(fact, words.fact)
  }]
}

export function render({model}) {
  let [playing, timer, queue] = [false, null, Promise.resolve()]
  const tell = (action, value = null) => model.send_msg({do: action, value})
  const send = (action, value) => {
    if (action === "toggle") return setPlaying(!playing)
    setPlaying(false)
    tell(action, value)
  }
  function setPlaying(wanted) {
    clearTimeout(timer)
    playing = wanted
    play.ariaLabel = play.title = playing ? "Pause the steps" : "Play the steps"
    play.replaceChildren(icon(playing ? "pause" : "play"))
    if (playing) tell("step", 1)
  }

  const [bar, play, showBar] = stepper(model, send, () => send("toggle"))
  const [blocks, showBlocks] = diagram(send)
  const [text, showText] = explanation()
  const failure = h("div.failure", {role: "alert", hidden: true})
  const [caption, method] = [h("p.caption"), h("p.caption")]
  const holders = {picture: h("div.panes"), trace: h("div.panes")}
  const panes = new Map()
  const root = h("div.inside.waiting", {}, bar, failure, blocks, text, h("div.views", {},
    h("section.card.picture", {}, caption, holders.picture), h("section.card.trace", {}, method, holders.trace)))
  shortcuts(model, root, send)

  async function show(state) {
    root.classList.toggle("waiting", !state.cards)
    failure.hidden = !state.error
    setText(failure, state.error ? `This frame cannot be opened. ${state.error}` : "")
    if (!state.cards) return
    showBar(state)
    showBlocks(state)
    setText(caption, state.caption)
    setText(method, `${state.method} after each module. Lower is better.`)
    holders.picture.style.setProperty("--columns", state.columns)
    for (const name of Object.keys(state.cards).filter((name) => !panes.has(name))) {
      panes.set(name, pane())
      holders[name.split("-")[0]].append(panes.get(name).element)
    }
    panes.forEach(({element}, name) => { element.hidden = !state.cards[name] })
    await Promise.all([showText(state), ...Object.entries(state.cards).map(([name, card]) => panes.get(name).show(card, state))])
    Object.assign(root.dataset, {frame: state.frame, step: state.at + 1, kind: state.kinds[state.at]})
    clearTimeout(timer)
    if (playing) timer = setTimeout(() => setPlaying(root.checkVisibility()), DWELL_MS)
  }
  // A plot takes a moment to build, and the next step must not overtake it.
  model.on("msg:custom", (packed) => { queue = queue.then(() => show(unpack(packed))).catch(console.error) })
  model.on("remove", () => panes.forEach(({remove}) => remove()))
  tell("ready")
  return root
}
