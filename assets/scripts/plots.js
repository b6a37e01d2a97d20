// The browser's copies of the plots in app/live/blueprints.py, the frames that fill them, and the keys that play them.

const plotView = (id) => Bokeh.index.find_one_by_id(id)

function toData(view, {clientX, clientY}) {
  const {left, top} = view.el.getBoundingClientRect()
  return [view.frame.x_scale.invert(clientX - left), view.frame.y_scale.invert(clientY - top)]
}

// On every paint Bokeh prepares four spare glyphs per layer, asks CSS for each mark's style, and rewrites a style
// sheet per layer. These plots need none of it, and it takes half of the time to paint a frame.
function lighten(view) {
  for (const renderer of view.model.renderers.map((model) => view.views.get_one(model))) {
    for (const spare of ["decimated", "selection", "nonselection", "muted"]) {
      for (const work of ["set_data", "set_visuals", "after_visuals", "after_lazy_visuals", "map_data"]) {
        renderer[`${spare}_glyph`][work] = () => {}
      }
    }
  }
  for (const part of [view, ...view.views.all_views()]) {
    for (const visual of part.visuals ?? []) visual._get_css_value = () => ""
    if (["GlyphRenderer", "Grid", "LinearAxis"].includes(part.model.type)) part.update_position = () => {}
  }
}

// A canvas does not follow the page's type size or theme by itself.
function restyle(doc, view, element) {
  const {fontSize, color} = getComputedStyle(element)
  const size = `${0.9 * parseFloat(fontSize)}px`
  for (const model of doc.all_models) {
    if (model.type === "Text") model.text_font_size = {value: size}
    for (const label of model.type === "LinearAxis" ? ["axis_label", "major_label"] : []) {
      model.setv({[`${label}_text_font_size`]: size, [`${label}_text_color`]: color})
    }
  }
  view.request_repaint()
}

function fill({doc, filled}, sources) {
  for (const [id, columns] of Object.entries(sources)) {
    // Most layers are empty or still, and each change makes Bokeh index a layer again.
    const small = Object.values(columns).every((column) => Array.isArray(column) && !column.some(ArrayBuffer.isView))
    const text = small ? JSON.stringify(columns) : null
    if (small && filled.get(id) === text) continue
    filled.set(id, text)
    doc.get_model_by_id(id).setv({data: columns}, {check_eq: false})
  }
}

// Shows one plot at a time in `holder`. A plot is built when it is first shown, and keeps its zoom.
function plotHolder(holder) {
  const built = new Map()

  async function show({figure, document: json, sources = {}}, look) {
    if (!built.has(figure)) {
      const plot = {element: h("div.figure"), doc: Bokeh.require("document").Document.from_json(JSON.parse(json)), filled: new Map()}
      built.set(figure, plot)
      holder.prepend(plot.element)
      plot.views = await Bokeh.embed.add_document_standalone(plot.doc, plot.element)
      lighten(plotView(figure))
    }
    built.forEach(({element}, id) => { element.hidden = id !== figure })
    const plot = built.get(figure)
    fill(plot, sources)
    if (plot.look !== look) restyle(plot.doc, plotView(figure), plot.element)
    plot.look = look
  }

  function remove() {
    for (const {doc, views} of built.values()) {
      views?.clear()
      Bokeh.documents.splice(Bokeh.documents.indexOf(doc), 1)
    }
  }
  return {show, remove}
}

// The inverse of `pack` in app/live/wire.py.
function unpack({text, buffer}) {
  const {ndarray} = Bokeh.require("core/util/ndarray")
  const revive = (value) => {
    if (!value?.$) return value
    const [dtype, start, shape] = value.$
    const size = shape.reduce((a, b) => a * b) * (dtype === "uint8" ? 1 : 4)
    return ndarray(buffer.slice(start, start + size), {dtype, shape})
  }
  const message = JSON.parse(text)
  for (const columns of [message, ...Object.values(message.cards ?? {})].flatMap(({sources}) => Object.values(sources ?? {}))) {
    for (const [name, column] of Object.entries(columns)) columns[name] = column.$ ? revive(column) : column.map(revive)
  }
  return message
}

// What a slow run is working on. It keeps its room while the run rests, so that the bar holds still.
function progressNote(model) {
  const note = h("span.tracking", {role: "status"})
  const show = () => Object.assign(note, {hidden: model.progress == null, textContent: model.progress ?? ""})
  model.on("progress", show)
  return show()
}

// Space and the arrows drive the view on show, unless the focus is on something that uses the key itself.
function shortcuts(model, root, send) {
  const listener = (event) => {
    if (!root.checkVisibility() || event.defaultPrevented || event.ctrlKey || event.altKey || event.metaKey) return
    const target = event.composedPath()[0]
    const action = {" ": ["toggle"], ArrowLeft: ["step", -1], ArrowRight: ["step", 1]}[event.key]
    const takesSpace = target.matches("button, summary, a, [role=button], [role=menuitem], input:not([type=range])")
    const takesArrows = target.matches("input, [role=tab], [role=slider], [role=menuitem]")
    if (!action || target.matches("select, textarea, [role=combobox], [role=option]")) return
    if (event.key === " " ? takesSpace : takesArrows) return
    event.preventDefault()
    send(...action)
  }
  document.addEventListener("keydown", listener)
  model.on("remove", () => document.removeEventListener("keydown", listener))
}
