// The browser's copies of the plots in app/components/blueprints.py, and the frames that fill them.

const plotView = (id) => Bokeh.index.find_one_by_id(id)
const layerOf = (figure, name) => figure.renderers.find(({data_source}) => data_source.name.endsWith(`.${name}`))

function toData(view, {clientX, clientY}) {
  const {left, top} = view.el.getBoundingClientRect()
  return [view.frame.x_scale.invert(clientX - left), view.frame.y_scale.invert(clientY - top)]
}

// The inverse of `pack` in app/runs/wire.py. Each source becomes a change in the words of Bokeh's own protocol.
function unpack({text, buffer}) {
  const revive = (value) => {
    if (!value?.$) return Array.isArray(value) ? value.map(revive) : value
    const [dtype, start, shape] = value.$
    const size = shape.reduce((a, b) => a * b) * (dtype === "uint8" ? 1 : 4)
    return {type: "ndarray", array: {type: "bytes", data: {buffer: buffer.slice(start, start + size)}}, dtype, shape, order: "little"}
  }
  const message = JSON.parse(text)
  for (const card of Object.values(message.cards)) {
    card.changes = Object.entries(card.sources).map(([id, columns]) => {
      const entries = Object.entries(columns).map(([name, column]) => [name, revive(column)])
      const text = JSON.stringify(columns)
      const change = {kind: "ModelChanged", model: {id}, attr: "data", new: {type: "map", entries}}
      return {id, change, print: text.includes('{"$"') ? NaN : text}
    })
  }
  return message
}

// A canvas does not follow the page's type size or theme by itself.
function restyle(figure, element) {
  const style = getComputedStyle(element)
  const {fontSize, color} = style
  const size = `${0.9 * parseFloat(fontSize)}px`
  for (const model of figure.references()) {
    if (model.type === "Text") model.text_font_size = {value: size}
    for (const [property, colour] of model.tags.map((tag) => tag.split(" "))) {
      if (colour) model[property] = {value: style.getPropertyValue(colour)}
    }
    for (const label of model.type === "LinearAxis" ? ["axis_label", "major_label"] : []) {
      model.setv({[`${label}_text_font_size`]: size, [`${label}_text_color`]: color})
    }
  }
}

// Shows one plot at a time in `holder`. A plot is built when it is first shown, and keeps its zoom.
function plotHolder(holder) {
  const built = new Map()

  async function show({figure, document: json, changes = []}, look) {
    if (!built.has(figure)) {
      const element = h("div.figure")
      holder.prepend(element)
      const views = await Bokeh.embed.embed_item({doc: JSON.parse(json), root_id: figure}, element)
      built.set(figure, {element, views, prints: {}, move: waveMotion(views.roots[0], element)})
    }
    built.forEach(({element}, id) => { element.hidden = id !== figure })
    const plot = built.get(figure)
    const {model} = plot.views.roots[0]
    // Many layers are as they were. One with arrays has no print to tell by.
    const fresh = changes.filter(({id, print}) => plot.prints[id] !== print)
    for (const {id, print} of fresh) plot.prints[id] = print
    model.document.apply_json_patch({events: fresh.map(({change}) => change)})
    plot.move()
    // Most layers are empty, and Bokeh would still prepare each of them for every paint.
    for (const layer of model.renderers) layer.visible = !layer.tags.length && Boolean(layer.data_source.get_length())
    if (plot.look !== look) restyle(model, plot.element)
    plot.look = look
  }

  const remove = () => built.forEach(({views, element}) => {
    element.remove()
    Bokeh.documents.splice(Bokeh.documents.indexOf(views.roots[0].model.document), 1)
    views.clear()
  })
  return {show, remove, restyle: () => built.forEach(({views, element}) => element.isConnected && restyle(views.roots[0].model, element))}
}
