// A card holds one plot, with its title, a line on what to look for, and its own few controls.

function legendRow(send) {
  const row = h("div.chip-row.legend", {role: "group", "aria-label": "Method on show"})
  const entry = ({key, label, color, chosen, dash, tip}) => chosen == null
    ? h("span.bound", {style: `--color: ${color}; --dash: ${dash}`, title: tip}, label)
    : h("button.chip", {type: "button", style: `--color: ${color}`, title: `${tip} Click to see its paths, VRs and numbers.`,
      onclick: () => send("method", key)}, label)
  return [row, ({legend}) => {
    const keys = legend.map(({key}) => key).join()
    if (row.dataset.keys !== keys) row.replaceChildren(...legend.map(entry))
    row.dataset.keys = keys
    legend.forEach(({chosen}, index) => chosen != null && row.children[index].setAttribute("aria-pressed", chosen))
  }]
}

// A click on a path's lane or picture selects it.
function laneClicks(holder, send, now) {
  let pressed = null
  holder.addEventListener("pointerdown", (event) => { pressed = event }, true)
  holder.addEventListener("click", (event) => {
    const view = now() && plotView(now().cards.visibility.figure)
    if (!view || Math.hypot(event.x - pressed.x, event.y - pressed.y) > 3) return
    const [x, y] = toData(view, event)
    const {data} = view.model.renderers.find(({data_source}) => data_source.data.key)?.data_source ?? {data: {key: []}}
    const within = (value, start, length) => start <= value && value <= start + length
    const row = data.key.findIndex((_, at) => (
      data.bottom ? Math.floor(y) === data.bottom[at] : within(x, data.x[at], data.dw[at]) && within(y, data.y[at], data.dh[at])))
    send("selected", data.key[row] === now().scene.selected ? null : (data.key[row] ?? null))
  })
}

// `scene` is the view's `sceneTools`. They stand in the card that is named by `scene.home`.
function card(name, switcher, send, scene) {
  let state = null
  const [title, caption] = [h("h2"), h("p.caption")]
  const holder = h("div.plot", {role: "img"})
  const plots = plotHolder(holder)
  const showPlot = name === "wave" ? sparingly(plots, holder) : plots.show
  const [legend, showLegend] = name === "nmse" ? legendRow(send) : [null, () => {}]
  const tools = name === scene.home ? scene.tools : null
  if (name === "map" || name === "wave") scene.attach(name, holder)
  if (name === "visibility") laneClicks(holder, send, () => state)
  const header = h("div.head", {}, title, caption, name === "wave" ? tools : null, switcher, fillButton())
  header.title = "Ctrl + wheel zooms, dragging pans, and a double click resets."

  function show(next) {
    const {text} = next.cards[name]
    if (text) {
      state = next
      setText(title, text[0])
      setText(caption, text[1])
      holder.ariaLabel = text.join(". ")
      caption.classList.toggle("warns", /⚠|withheld|Found:/.test(text[1]))
      showLegend(state)
    }
    return showPlot(next.cards[name], next.look)
  }
  const element = h(`section.card.${name}`, {}, header, holder, name === "map" ? tools : legend)
  // The style sheet sizes type by the card. Container queries would, too, but they slow down each of Bokeh's paints.
  new ResizeObserver(([{contentRect: {width, height}}]) => requestAnimationFrame(() => {
    element.style.cssText = `--width: ${width}px; --height: ${height}px`
    element.classList.toggle("low", height < 15.5 * parseFloat(getComputedStyle(element).fontSize))
    plots.restyle()
  })).observe(element)
  return {element, show, remove: plots.remove}
}
