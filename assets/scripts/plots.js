// The browser's copies of the plots in app/live/blueprints.py.

const plotView = (id) => Bokeh.index.find_one_by_id(id)

function toData(view, {clientX, clientY}) {
  const {left, top} = view.el.getBoundingClientRect()
  return [view.frame.x_scale.invert(clientX - left), view.frame.y_scale.invert(clientY - top)]
}

// Bokeh prepares four spare glyphs per layer, for selecting and muting, and asks CSS for each mark's style.
// These plots use neither, and skipping both halves the time to paint a frame.
function lighten(view) {
  for (const renderer of view.model.renderers.map((model) => view.views.get_one(model))) {
    for (const spare of ["decimated", "selection", "nonselection", "muted"]) {
      for (const work of ["set_data", "set_visuals", "after_visuals", "after_lazy_visuals", "map_data"]) {
        renderer[`${spare}_glyph`][work] = () => {}
      }
    }
    for (const visual of renderer.glyph.visuals) visual._get_css_value = () => ""
  }
}

// A canvas does not follow the page's type size or theme by itself.
function restyle(doc, view, holder) {
  const size = `${0.9 * parseFloat(getComputedStyle(holder).fontSize)}px`
  for (const model of doc.all_models) {
    if (model.type === "Text") model.text_font_size = {value: size}
    if (model.type === "LinearAxis") model.setv({axis_label_text_font_size: size, major_label_text_font_size: size})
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
    if (plot.look !== look) restyle(plot.doc, plotView(figure), holder)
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
