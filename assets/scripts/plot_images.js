// A card of the live view as a picture that stands alone: on its card's colour, with its title and legend.

function shape(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name)
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value)
  element.append(...children)
  return element
}

// A canvas holds only pixels, so an unseen copy of the plot is drawn as SVG.
async function vectorCopy(figure) {
  const copy = figure.drawn.vectorPane()
  const {width, height} = figure.parentNode.getBoundingClientRect()
  copy.element.style.cssText = `position: fixed; left: 100vw; width: ${width}px; height: ${height}px`
  figure.parentNode.after(copy.element)
  await copy.show(figure.drawn.plot)
  const {view} = copy.drawn
  for (const name of ["x_range", "y_range"]) {
    const {start, end, have_updated_interactively} = figure.drawn.view.model[name]
    if (have_updated_interactively) Object.assign(view.model[name], {have_updated_interactively}).setv({start, end})
  }
  await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)))
  await view.ready
  const svg = view.export("svg").ctx.get_svg()
  await copy.remove()
  copy.element.remove()
  return svg
}

// Gives a data URL. `format` is "svg" or "png".
async function cardImage(card, format) {
  const style = getComputedStyle(card)
  const colour = (name) => style.getPropertyValue(`--da-${name}`)
  const text = (x, y, words, look = {}) => shape("text", {x, y, fill: colour("muted"), "font-size": 12, ...look}, words)
  const origin = card.querySelector(".plot").getBoundingClientRect()
  const {width, height} = origin
  const caption = card.querySelector(".caption").textContent.replace(/Drag [^.]*\./, "")
  const lines = caption.match(new RegExp(`\\S.{0,${Math.floor(width / 6)}}(?=\\s|$)`, "g")) ?? []
  const [margin, top] = [14, 24 + 16 * lines.length]
  const parts = [text(0, 12, card.querySelector("h2").textContent, {fill: colour("ink"), "font-size": 14, "font-weight": 700})]
  parts.push(...lines.map((line, at) => text(0, 31 + 16 * at, line)))
  const moved = (element, ...children) => {
    const box = element.getBoundingClientRect()
    return shape("g", {transform: `translate(${box.left - origin.left} ${top + box.top - origin.top})`}, ...children)
  }
  for (const figure of card.querySelectorAll(".pane:not([hidden]) .figure")) {
    const waves = figure.querySelector(".waves")
    if (waves) parts.push(moved(figure, shape("image", {width: waves.width, height: waves.height, href: waves.toDataURL()})))
    parts.push(moved(figure, await vectorCopy(figure)))
  }
  for (const words of card.querySelectorAll(".pane:not([hidden]) :is(h3, .labels span)")) {
    const {color, fontSize, fontWeight, opacity} = getComputedStyle(words)
    const pen = {fill: color, "font-size": fontSize, "font-weight": fontWeight, opacity}
    parts.push(moved(words, ...words.textContent.split("\n").map((line, at) => text(0, `${0.95 + 1.2 * at}em`, line, pen))))
  }
  let [x, bottom] = [width, top + height]
  for (const entry of card.querySelectorAll(".legend > *")) {
    const length = 34 + 6.2 * entry.textContent.length
    if (x + length > width) [x, bottom] = [0, bottom + 18]
    const pen = {stroke: entry.style.getPropertyValue("--color"), "stroke-dasharray": entry.matches(".bound") ? "5 3" : "none"}
    parts.push(shape("path", {d: `M${x} ${bottom - 4}h18`, "stroke-width": 2.5, ...pen}), text(x + 23, bottom, entry.textContent))
    x += length
  }
  const size = {width: width + 2 * margin, height: bottom + 2 * margin}
  const inner = shape("g", {transform: `translate(${margin} ${margin})`, "font-family": style.fontFamily}, ...parts)
  const whole = new XMLSerializer().serializeToString(shape("svg", size, shape("rect", {...size, fill: colour("card")}), inner))
  const image = h("img", {src: `data:image/svg+xml,${encodeURIComponent(whole)}`})
  if (format === "svg") return image.src
  await image.decode()
  const canvas = h("canvas", {width: 3 * size.width, height: 3 * size.height})
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height)
  return canvas.toDataURL()
}
