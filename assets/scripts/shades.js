// The pictures of a plot: levels of one colour become pixels, and a polar grid is bent into a half disc.

const TOP_LEVEL = 63
const FAN_HEIGHT = 200
const OPACITIES = Uint32Array.from({length: TOP_LEVEL + 1}, (_, level) => Math.round(245 * (level / TOP_LEVEL) ** 1.2) << 24)
let fanTable = null

// For each pixel of the half disc: its cell of the grid, and its place between that and the next ring and angle.
function fanCells(rings, angles, radius, scale, widest) {
  const cell = new Int32Array(2 * FAN_HEIGHT ** 2).fill(-1)
  const [between, across] = [new Float32Array(cell.length), new Float32Array(cell.length)]
  for (let pixel = 0; pixel < cell.length; pixel++) {
    const x = ((pixel % (2 * FAN_HEIGHT)) + 0.5) / FAN_HEIGHT - 1
    const distance = Math.hypot(x, (Math.floor(pixel / (2 * FAN_HEIGHT)) + 0.5) / FAN_HEIGHT)
    const cos = x / distance
    const ring = (scale * (1 - cos * cos)) / (distance * radius)
    if (distance > 1 || ring > rings) continue
    // Antennas more than half a wavelength apart repeat their angles.
    const turn = (cos / widest + 1) / 2
    const angle = Math.min(Math.max((turn - Math.floor(turn)) * angles - 0.5, 0), angles - 1)
    const inner = Math.min(ring, rings - 1)
    cell[pixel] = Math.floor(inner) * angles + Math.floor(angle)
    between[pixel] = inner % 1
    across[pixel] = angle % 1
  }
  return {cell, between, across}
}

function bent({levels, y1, fan}) {
  const geometry = [...levels.shape, y1, ...fan]
  if (fanTable?.key !== geometry.join()) fanTable = {key: geometry.join(), ...fanCells(...geometry)}
  const [{cell, between, across}, angles] = [fanTable, levels.shape[1]]
  const padded = new Uint8Array(levels.length + angles + 1)
  padded.set(levels)
  const disc = new Uint8Array(cell.length)
  for (let pixel = 0; pixel < cell.length; pixel++) {
    const at = cell[pixel]
    if (at < 0) continue
    const outer = padded[at] + across[pixel] * (padded[at + 1] - padded[at])
    const inner = padded[at + angles] + across[pixel] * (padded[at + angles + 1] - padded[at + angles])
    disc[pixel] = outer + between[pixel] * (inner - outer)
  }
  return Object.assign(disc, {shape: [FAN_HEIGHT, 2 * FAN_HEIGHT]})
}

// The columns of shades, as a change to Bokeh's `source`. Only its own protocol can make its kind of array.
function tinted(columns, source) {
  const rows = rowsOf(columns)
  const image = rows.map((row) => {
    const levels = row.fan ? bent(row) : row.levels
    const color = parseInt(row.color.match(/\w\w/g).reverse().join(""), 16)
    const pixels = new Uint32Array(levels.length)
    for (let at = 0; at < pixels.length; at++) pixels[at] = color | OPACITIES[levels[at]]
    return {type: "ndarray", array: {type: "bytes", data: {buffer: pixels.buffer}}, dtype: "uint32", shape: levels.shape, order: "little"}
  })
  const places = ["x0", "y0", "alpha"].map((name) => [name, Array.from(columns[name])])
  const sizes = [["dw", rows.map(({x0, x1}) => x1 - x0)], ["dh", rows.map(({y0, y1}) => y1 - y0)]]
  const entries = [["image", image], ...places, ...sizes]
  return {events: [{kind: "ModelChanged", model: {id: source.id}, attr: "data", new: {type: "map", entries}}]}
}
