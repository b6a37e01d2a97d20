// The one routine that places labels: inside the plot, off its ticks, off its marks and off each other.

const LINE_HEIGHT = 1.2
const ruler = document.createElement("canvas").getContext("2d")
const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
const boxAt = (left, top, width, height) => ({left, top, right: left + width, bottom: top + height})

// Each label in view, with the `box` that it takes in pixels, or none if there is no room. They come in order of rank.
function placedLabels({view, sources, labels: before}, plot, {size, fontFamily}) {
  const frame = view.frame.bbox
  const [left, bottom] = [plot.y.label == null ? 0 : frame.left, plot.x.label == null ? view.bbox.height : frame.bottom]
  const inView = ([x, y]) => frame.left - 2 <= x && x <= frame.right + 2 && frame.top - 2 <= y && y <= frame.bottom + 2
  const taken = rowsOf(sources.Mark).filter(({tip}) => tip).map((mark) => {
    const [x, y] = pixelOf(view, mark.x, mark.y)
    return boxAt(x - mark.size / 2, y - mark.size / 2, mark.size, mark.size)
  })
  return rowsOf(sources.Label).filter(({x, y}) => inView(pixelOf(view, x, y))).map((label) => {
    const [x, y] = pixelOf(view, label.x, label.y)
    const lines = label.text.split("\n")
    ruler.font = `${label.bold ? 700 : 400} ${size}px ${fontFamily}`
    const width = Math.ceil(Math.max(...lines.map((line) => ruler.measureText(line).width))) + 4
    const height = Math.floor(lines.length * LINE_HEIGHT * size)
    const boxOn = (side) => {
      const [across, down] = ["we", "ns"].map(([back, on]) => (side === "on" ? 0 : side.includes(on) - side.includes(back)))
      const gap = across && down ? 0.7 * label.gap : label.gap
      const wanted = [x + across * (gap + width / 2), y + down * (gap + height / 2) + label.skip * height]
      const slid = (at, length, low, high) => Math.round(Math.max(Math.min(at - length / 2, high - length), low))
      return boxAt(slid(wanted[0], width, left, view.bbox.width), slid(wanted[1], height, 0, bottom), width, height)
    }
    const free = (box) => box.right <= view.bbox.width && box.bottom <= bottom && !taken.some((other) => overlap(box, other))
    // A label stays on the side that it had while it can, or it would flicker.
    const held = before.find(({text, sides}) => text === label.text && sides === label.sides)?.side
    const side = [held, ...label.sides.split(" ")].find((side) => side && free(boxOn(side)))
    if (side) taken.push(boxOn(side))
    return {...label, side, box: side && taken.at(-1)}
  })
}

function showLabels(holder, labels) {
  const shown = labels.filter(({box}) => box)
  while (holder.children.length < shown.length) holder.append(h("span"))
  while (holder.children.length > shown.length) holder.lastChild.remove()
  shown.forEach(({text, box, color, bold, alpha}, at) => {
    const span = holder.children[at]
    const style = `left: ${box.left + 2}px; top: ${box.top}px; color: ${color}; font-weight: ${bold ? 700 : 400}; opacity: ${alpha}`
    setText(span, text)
    if (span.wanted !== style) span.style.cssText = span.wanted = style
  })
}
