// The browser's copies of the plots in app/live/blueprints.py.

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
