// The browser's half of app/plots/renderer.py. Each plot is a copy of FIGURE, which takes its axes and data from a message.

const rowsOf = (columns) => Array.from(columns?.layer ?? [], (_, row) => (
  Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column[row]]))))
const pixelOf = ({frame}, x, y) => [frame.x_scale.compute(x), frame.y_scale.compute(y)]

function pointOf(view, {clientX, clientY}) {
  const {left, top} = view.el.getBoundingClientRect()
  return [view.frame.x_scale.invert(clientX - left), view.frame.y_scale.invert(clientY - top)]
}

// The row whose point lies nearest to the pointer, if that is within `reach` pixels.
function nearest(view, rows, event, reach) {
  const [x, y] = pixelOf(view, ...pointOf(view, event))
  const away = (row) => Math.hypot(...pixelOf(view, row.x, row.y).map((at, axis) => at - [x, y][axis]))
  return rows.filter((row) => away(row) < reach).sort((a, b) => away(a) - away(b))[0]
}

function regionAt({view, sources}, event) {
  const [x, y] = pointOf(view, event)
  return rowsOf(sources.Region).find(({x0, x1, y0, y1}) => x0 <= x && x < x1 && y0 <= y && y < y1)
}

// What a hover says: the nearest mark, a label that found no room, or the readings of a region.
function tipAt(drawn, event) {
  const mark = nearest(drawn.view, rowsOf(drawn.sources.Mark).filter(({tip}) => tip), event, 11)
  const dropped = nearest(drawn.view, drawn.labels.filter(({box}) => !box), event, 18)
  const region = regionAt(drawn, event)
  if (mark || dropped || !region) return [...new Set([mark?.tip, dropped?.text])].filter(Boolean).join("\n")
  const [x] = pointOf(drawn.view, event)
  const reading = (values) => values[Math.floor(((x - region.x0) / (region.x1 - region.x0)) * values.length)]
  const written = (value) => (Number.isNaN(value) ? "–" : value.toFixed(region.digits).replace("-", "−"))
  return region.tip.replace(/{(x|\d+)}/g, (_, name) => (name === "x" ? Math.round(x) : written(reading(region.readings[name]))))
}

// Gives the figure the axes of `plot`, and the type and colour of its place, which a canvas does not follow by itself.
function fitFigure(figure, plot, {size, color, width, height}) {
  const [left, top, bottom] = plot.margins.map((ems) => Math.round(ems * size))
  const right = plot.x.label == null ? 1 : size
  figure.setv({match_aspect: plot.to_scale, min_border_left: left + 1, min_border_right: right})
  figure.setv({min_border_top: top + (plot.y.label == null ? 1 : Math.round(size / 2)), min_border_bottom: bottom + 1})
  for (const [[axis], {label, least_step}, ticks] of [[figure.below, plot.x, width / 6], [figure.left, plot.y, height / 3]]) {
    axis.setv({visible: label != null, axis_label: label ?? ""})
    axis.ticker.setv({min_interval: least_step, desired_num_ticks: Math.min(Math.max(Math.round(ticks / size), 3), 8)})
    for (const part of ["axis_label", "major_label"]) {
      axis.setv({[`${part}_text_font_size`]: `${size}px`, [`${part}_text_color`]: color})
    }
  }
  for (const grid of figure.center.filter(({type}) => type === "Grid")) grid.visible = plot.grid
}

// One titled plot. The element's `drawn` holds its Bokeh view, its sources and its placed labels.
function plotPane(backend = "canvas") {
  const [title, element, words, tip] = [h("h3"), h("div.figure"), h("div.labels"), h("div.tip", {hidden: true})]
  const drawn = (element.drawn = {view: null, sources: {}, labels: [], vectorPane: () => plotPane("svg")})
  let [plot, style, fitted, spanned] = [null, null, "", ""]

  function fit() {
    const {fontSize, fontFamily, color} = getComputedStyle(element)
    style = {size: parseFloat(fontSize), fontFamily, color, width: element.clientWidth, height: element.clientHeight}
    if (plot && drawn.view && style.width) fitFigure(drawn.view.model, plot, style)
  }

  const doc = JSON.parse(FIGURE)
  doc.roots[0].attributes.output_backend = backend
  const views = Bokeh.embed.embed_item({doc, root_id: doc.roots[0].id}, element).then((made) => {
    drawn.view = made.roots[0]
    const moveWaves = waveMotion(drawn, element)
    element.append(words, tip)
    drawn.view.repainted.connect(() => {
      if (!plot) return
      drawn.labels = placedLabels(drawn, plot, style)
      showLabels(words, drawn.labels)
      moveWaves()
    })
    return made
  })
  new ResizeObserver(fit).observe(element)
  onLook(fit)
  element.addEventListener("pointerleave", () => { tip.hidden = true })
  element.addEventListener("pointermove", (event) => {
    tip.textContent = plot && !event.buttons ? tipAt(drawn, event) : ""
    tip.hidden = !tip.textContent
    const [x, y] = [event.clientX + 14, event.clientY + 14]
    tip.style.inset = `${Math.min(y, innerHeight - tip.offsetHeight)}px auto auto ${Math.min(x, innerWidth - tip.offsetWidth)}px`
    if (x + tip.offsetWidth > innerWidth) tip.style.left = `${Math.max(x - 28 - tip.offsetWidth, 0)}px`
  }, true)

  async function show(next) {
    await views
    const {model} = drawn.view
    plot = drawn.plot = next
    setText(title, plot.title)
    if (fitted !== (fitted = JSON.stringify({...plot, sources: null, title: null}))) fit()
    // A zoom lasts while the axes hold still.
    if (spanned !== (spanned = JSON.stringify([plot.x, plot.y]))) {
      model.renderers.at(-1).data_source.data = {x: [plot.x.start, plot.x.end], y: [plot.y.start, plot.y.end]}
      if (model.x_range.have_updated_interactively) model.reset.emit()
    }
    drawn.sources = plot.sources
    for (const layer of [...model.renderers.slice(0, -1), ...model.center.filter(({source}) => source)]) {
      const source = layer.data_source ?? layer.source
      const columns = plot.sources[source.name]
      layer.visible = Boolean(columns)
      if (columns && source.name === "Shade") model.document.apply_json_patch(tinted(columns, source))
      else if (columns) source.data = columns
    }
    drawn.view.request_repaint()
  }

  const remove = () => views.then((made) => {
    Bokeh.documents.splice(Bokeh.documents.indexOf(drawn.view.model.document), 1)
    made.clear()
  })
  return {element: h("div.pane", {}, title, element), drawn, show, remove}
}

// Shows the plots of one picture after another in `holder`. Panes are kept for the next picture.
function pictureIn(holder) {
  const panes = []
  const add = () => holder.append(panes[panes.push(plotPane()) - 1].element)
  add()
  function show({plots, columns}) {
    while (panes.length < plots.length) add()
    if (holder.dataset.columns !== String(columns)) holder.style.setProperty("--columns", (holder.dataset.columns = columns))
    panes.forEach(({element}, at) => element.toggleAttribute("hidden", at >= plots.length))
    return Promise.all(plots.map((plot, at) => panes[at].show(plot)))
  }
  return {show, remove: () => panes.forEach(({remove}) => remove())}
}

// The `drawn` of the plot that an event happened in.
const drawnAt = (event) => event.composedPath().find((node) => node.drawn?.view)?.drawn
