// A plot of the live view as a picture that stands alone: on its card's colour, with its title and legend.

// Each legend entry's place, in as many centred rows as the width needs.
function legendRows(pen, entries, width) {
  const rows = [[]]
  const span = (row) => row.reduce((sum, entry) => sum + entry.width, 0)
  for (const entry of entries) {
    const sized = {...entry, width: pen.measureText(entry.label).width + 42}
    if (rows.at(-1).length && span(rows.at(-1)) + sized.width > width) rows.push([])
    rows.at(-1).push(sized)
  }
  return rows.filter((row) => row.length).map((row) => ({row, left: (width - span(row)) / 2}))
}

function plotImage(view) {
  const card = view.el.closest(".card")
  const plot = view.export("png", true).canvas
  const {width, height} = view.bbox
  const [margin, top, line] = [14, 58, 22]
  const style = getComputedStyle(card)
  const colour = (name) => style.getPropertyValue(`--da-${name}`)
  const canvas = h("canvas")
  const pen = canvas.getContext("2d")
  const font = (weight, size) => { pen.font = `${weight} ${size}px ${style.fontFamily}` }

  font(400, 12)
  const legend = legendRows(pen, [...card.querySelectorAll(".legend > *")].map((entry) => ({
    label: entry.textContent, colour: entry.style.getPropertyValue("--color"), dashed: entry.matches(".bound"),
  })), width)
  const scale = plot.width / width
  canvas.width = (width + 2 * margin) * scale
  canvas.height = (top + height + legend.length * line + margin) * scale
  pen.scale(scale, scale)
  pen.fillStyle = colour("card")
  pen.fillRect(0, 0, canvas.width / scale, canvas.height / scale)
  pen.translate(margin, 0)
  pen.drawImage(plot, 0, top, width, height)
  font(700, 14)
  pen.fillStyle = colour("ink")
  pen.fillText(card.querySelector("h2").textContent, 0, 26, width)
  font(400, 12)
  pen.fillStyle = colour("muted")
  pen.fillText(card.querySelector(".caption").textContent, 0, 46, width)
  pen.lineWidth = 2.5
  legend.forEach(({row, left}, index) => {
    const y = top + height + (index + 0.6) * line
    for (const entry of row) {
      pen.strokeStyle = entry.colour
      pen.setLineDash(entry.dashed ? [5, 3] : [])
      pen.stroke(new Path2D(`M${left + 8} ${y}h20`))
      pen.fillText(entry.label, left + 34, y + 4)
      left += entry.width
    }
  })
  return canvas.toDataURL("image/png")
}
