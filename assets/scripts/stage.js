// The live view in the browser. It puts Python's widgets around the plots, fills those, and says when a frame is painted.

function readoutRow() {
  const row = h("div.readouts")
  const tile = () => h("div.readout", {}, h("div.label"), h("div.line", {}, h("span", {}, h("span.value"), h("span.unit")), h("span.note")))
  return [row, ({readouts}) => {
    if (row.children.length !== readouts.length) row.replaceChildren(...readouts.map(tile))
    readouts.forEach((readout, index) => {
      row.children[index].title = readout.tip
      row.children[index].dataset.label = readout.label
      for (const part of ["label", "value", "unit", "note"]) setText(row.children[index].querySelector(`.${part}`), readout[part])
    })
  }]
}

// Space and the arrows drive the view on show, unless the focus is on something that uses the key itself.
function shortcuts(model, root, send) {
  const listener = (event) => {
    if (!root.checkVisibility() || event.defaultPrevented || event.ctrlKey || event.altKey || event.metaKey) return
    const action = {" ": ["toggle"], ArrowLeft: ["step", -1], ArrowRight: ["step", 1]}[event.key]
    const takers = event.key === " " ? "button, summary, a, [role=button], input:not([type=range])" : "input, [role=tab], [role=slider]"
    if (!action || event.composedPath()[0].matches(`${takers}, select, textarea, li, [role=combobox]`)) return
    event.preventDefault()
    send(...action)
  }
  document.addEventListener("keydown", listener)
  model.on("remove", () => document.removeEventListener("keydown", listener))
}

// `frames` is `onFrames`, or a replay's stand-in for it.
function stage(model, frames) {
  const send = (action, value = null) => model.send_msg({do: action, value})
  const [counter, working] = [h("span.counter"), h("span.tracking", {role: "status"})]
  const bar = h("div.transport", {}, model.get_child("transport"), counter, working, model.get_child("actions"))
  const [readouts, showReadouts] = readoutRow()
  const switches = model.get_child("switches")
  const scene = {...sceneTools(send), home: model.plan.plots.includes("wave") ? "wave" : "map"}
  const cards = model.plan.plots.map((name) => card(name, switches[model.plan.switched.indexOf(name)], send, scene))
  const failure = h("div.failure", {role: "alert", hidden: true})
  const plots = h("div.plots", {}, cards.map(({element}) => element))
  const root = h("div.live", {}, bar, failure, model.plan.readouts ? readouts : null, plots)
  shortcuts(model, root, send)
  // A slow run's note keeps its room while the run rests, so that the bar holds still.
  follow(model, "progress", () => Object.assign(working, {hidden: model.progress == null, textContent: model.progress ?? ""}))

  frames(model, async (state, answer) => {
    const total = state.length ? ` of ${state.length}` : ""
    setText(counter, state.index >= 0 ? `Frame ${state.index + 1}${total}` : state.error ? "Stopped" : "Starting…")
    failure.hidden = !state.error
    setText(failure, state.error && `The run stopped. ${state.error}\nChange a setting or restart to go on.`)
    root.classList.toggle("waiting", state.index < 0)
    if (state.readouts) showReadouts(state)
    if (state.scene) scene.show(state)
    await Promise.all(cards.map(({show}) => show(state)))
    // Bokeh paints in the next animation frame. A hidden tab has none, and so its run rests.
    if (state.index >= 0) await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))
    root.dataset.frame = state.index + 1
    answer()
  })
  model.on("remove", () => cards.forEach(({remove}) => remove()))
  send("ready")
  return root
}

export const render = ({model}) => stage(model, onFrames)
