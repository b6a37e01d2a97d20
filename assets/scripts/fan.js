// The body of a Bokeh transform: bends each (rings, angles) picture of `xs` into a half disc.
// `source` holds the disc's radius (dh), the grid's ring scale and its widest cosine.
const HEIGHT = 240
const WIDTH = 2 * HEIGHT

function lookUp(rings, angles, reach, scale, widest) {
  const cell = new Int32Array(WIDTH * HEIGHT).fill(-1)
  const [between, across] = [new Float32Array(cell.length), new Float32Array(cell.length)]
  for (let pixel = 0; pixel < cell.length; pixel++) {
    const x = ((pixel % WIDTH) + 0.5) / HEIGHT - 1
    const distance = Math.hypot(x, (Math.floor(pixel / WIDTH) + 0.5) / HEIGHT)
    const cos = x / distance
    const ring = (scale * (1 - cos * cos)) / (distance * reach)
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

return Array.from(xs, (polar, row) => {
  const [rings, angles] = polar.shape
  const geometry = [rings, angles, source.data.dh[row], source.data.ring_scale[row], source.data.widest[row]]
  if (globalThis.fanTable?.key !== geometry.join()) globalThis.fanTable = {key: geometry.join(), ...lookUp(...geometry)}
  const {cell, between, across} = globalThis.fanTable
  const padded = new Uint8Array(polar.length + angles + 1)
  padded.set(polar)
  const fan = new polar.constructor(cell.length, [HEIGHT, WIDTH])
  for (let pixel = 0; pixel < cell.length; pixel++) {
    const at = cell[pixel]
    if (at < 0) continue
    const outer = padded[at] + across[pixel] * (padded[at + 1] - padded[at])
    const inner = padded[at + angles] + across[pixel] * (padded[at + angles + 1] - padded[at + angles])
    fan[pixel] = outer + between[pixel] * (inner - outer)
  }
  return fan
})
