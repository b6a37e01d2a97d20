// The wave view's moving wavefronts. They are made here from the frame's cones, so they cost the server nothing.

const WAVELENGTH = 0.062 // in radii of the sketch
const PERIOD_MS = 1100
const TICK_MS = 40
const IDLE_MS = 250 // while frames come faster than this, the fronts move with them and need no paint of their own

// The arcs, `turn` of a period on. A cone runs from its source towards `left` and `right` on the array, down to `floor`.
function wavefronts(cones, turn) {
  const arcs = {x: [], y: [], radius: [], start: [], end: [], color: [], alpha: []}
  const add = (...values) => Object.values(arcs).forEach((column, at) => column.push(values[at]))
  const down = -Math.PI / 2
  cones.left.forEach((left, row) => {
    const [x, y, color, alpha, speed] = ["x", "y", "color", "alpha", "speed"].map((name) => cones[name][row])
    const [from, to] = [left, cones.right[row]].map((end) => Math.atan2(end - x, y))
    const depth = y - cones.floor[row]
    const first = row === 0 || cones.lane[row - 1] !== cones.lane[row]
    for (let radius = WAVELENGTH * (speed > 0 ? turn : 1 - turn); radius < 1.6; radius += WAVELENGTH) {
      const ripple = 1 - radius / (3.5 * WAVELENGTH)
      const landed = Math.acos(Math.min(depth / radius, 1)) // within this angle of straight down, the front has arrived
      if (first && speed > 0 && ripple > 0 && radius < y) add(x, y, radius, 0, 2 * Math.PI, color, 0.7 * alpha * ripple)
      for (const [start, end] of [[from, Math.min(to, -landed)], [Math.max(from, landed), to]]) {
        if (start < end) add(x, y, radius, down + start, down + end, color, alpha)
      }
    }
  })
  return arcs
}

// Gives the function to call after each frame. It does nothing for a plot without cones.
function waveMotion(figure, element) {
  const [cones, fronts] = ["cones", "fronts"].map((name) => layerOf(figure, name)?.data_source)
  let timer = null
  const move = (wait) => {
    clearTimeout(timer)
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches
    fronts.data = wavefronts(cones.data, still ? 0.5 : (performance.now() / PERIOD_MS) % 1)
    if (!still) timer = setTimeout(() => requestAnimationFrame(() => element.checkVisibility() && move(TICK_MS)), wait)
  }
  return () => cones && move(IDLE_MS)
}
