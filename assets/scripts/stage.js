// The live view in the browser: it unpacks each frame into the plots' sources, and says when it is painted.

function transport(model, send) {
  const play = iconButton("pause", "Pause", () => send("toggle"))
  play.classList.add("play")
  const scrubber = h("input", {type: "range", "aria-label": "Frame", oninput: () => send("seek", scrubber.value - 1)})
  const counter = h("span.counter")
  const pace = h("select", {"aria-label": "Frames per second", title: "Frames per second, at most", onchange: () => send("pace", pace.value)},
    model.plan.paces.map((value) => h("option", {value}, `${value} / s`)))
  const reseed = iconButton("dice", "New seed", () => send("reseed"), "New seed")
  reseed.hidden = true
  const bar = h("div.transport", {},
    play,
    iconButton("back", "Step back", () => send("step", -1)),
    iconButton("forward", "Step forward", () => send("step", 1)),
    iconButton("restart", "Restart", () => send("restart")),
    scrubber, counter, progressNote(model), pace, reseed, model.actions ? model.get_child("actions") : null)
  return [bar, (state) => {
    const label = state.playing ? "Pause" : "Play"
    if (play.ariaLabel !== label) {
      play.ariaLabel = label
      play.replaceChildren(icon(label.toLowerCase()))
    }
    play.title = `${label} (Space)`
    scrubber.min = state.length ? 1 : state.first + 1
    scrubber.max = state.length ?? Math.max(state.newest, state.first) + 1
    if (!scrubber.matches(":active")) scrubber.value = state.index + 1
    scrubber.style.setProperty("--filled", `${(100 * (scrubber.value - scrubber.min)) / Math.max(scrubber.max - scrubber.min, 1)}%`)
    const total = state.length ? ` of ${state.length}` : ""
    setText(counter, state.index >= 0 ? `Frame ${state.index + 1}${total}` : state.error ? "Stopped" : "Starting…")
    if (pace.value != state.pace) pace.value = state.pace
    reseed.hidden = !state.simulated
  }]
}

function readoutRow() {
  const row = h("div.readouts")
  const tile = () => h("div.readout", {}, h("div.label"), h("div", {}, h("span.value"), h("span.unit"), h("span.note")))
  return [row, ({readouts}) => {
    if (row.children.length !== readouts.length) row.replaceChildren(...readouts.map(tile))
    readouts.forEach((readout, index) => {
      row.children[index].title = readout.tip
      row.children[index].dataset.label = readout.label
      for (const part of ["label", "value", "unit", "note"]) setText(row.children[index].querySelector(`.${part}`), readout[part])
    })
  }]
}

export function render({model}) {
  const send = (action, value = null) => model.send_msg({do: action, value})
  const [bar, showTransport] = transport(model, send)
  const [readouts, showReadouts] = readoutRow()
  const cards = model.plan.views.map(([name, views]) => card(name, views, send))
  const failure = h("div.failure", {role: "alert", hidden: true})
  readouts.hidden = !model.plan.readouts
  const plots = h("div.plots", {"data-plots": model.plan.views.map(([name]) => name).sort().join(" ")}, cards.map(({element}) => element))
  const root = h("div.live", {}, bar, failure, readouts, plots)
  shortcuts(model, root, send)

  onFrames(model, async (state, answer) => {
    showTransport(state)
    failure.hidden = !state.error
    setText(failure, state.error && `The run stopped. ${state.error}\nChange a setting or restart to go on.`)
    root.classList.toggle("waiting", state.index < 0)
    if (state.readouts) showReadouts(state)
    await Promise.all(cards.map(({show}) => show(state)))
    const painted = () => {
      root.dataset.frame = state.index + 1
      answer()
    }
    // Bokeh paints in the next animation frame. A hidden tab has none, and so its run rests.
    if (state.index < 0) painted()
    else requestAnimationFrame(() => setTimeout(painted))
  })
  model.on("remove", () => cards.forEach(({remove}) => remove()))
  send("ready")
  return root
}
