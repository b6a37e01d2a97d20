// The wave view's moving crests. They are painted here, under the plot, and so cost the server nothing.

const CRESTS = 13 // from the bottom of the plot to its top
const PERIOD_MS = 1300
const TICK_MS = 45

// Fills each outline of the layer "waves" with crests about its source, `turn` of a period on.
function paintWaves(canvas, view, turn) {
  const [waves, tank] = ["waves", "tank"].map((name) => layerOf(view.model, name).data_source.data)
  const place = (x, y) => [view.frame.x_scale.compute(x), view.frame.y_scale.compute(y)]
  const {width, height} = Object.assign(canvas, {width: view.bbox.width, height: view.bbox.height})
  const [pen, wavelength] = [canvas.getContext("2d"), height / CRESTS]
  const [[left, top], [right, bottom]] = [place(tank.left[0], tank.top[0]), place(tank.right[0], tank.bottom[0])]
  if (!(right > left && wavelength > 1)) return
  pen.rect(left, top, right - left, bottom - top)
  pen.clip()
  waves.fade.forEach((fade, row) => {
    const [x, y] = place(waves.x[row], waves.y[row])
    const first = Math.floor(Math.max(Math.hypot(x - width / 2, y - height / 2) - width, 0) / wavelength)
    const count = fade || Math.ceil((2 * width) / wavelength)
    const crests = pen.createRadialGradient(x, y, first * wavelength, x, y, (first + count) * wavelength)
    const shift = waves.speed[row] > 0 ? turn : 1 - turn
    for (let half = -2; half <= 2 * count; half++) {
      const at = Math.min(Math.max((half / 2 + shift) / count, 0), 1)
      const strength = waves.alpha[row] * (half % 2 ? (fade ? 0 : 0.1) : 1) * (fade ? (1 - at) ** 2 : 1)
      crests.addColorStop(at, waves.color[row] + Math.round(255 * strength).toString(16).padStart(2, "0"))
    }
    pen.fillStyle = crests
    pen.fill(new Path2D(`M${waves.xs[row].map((across, at) => place(across, waves.ys[row][at])).join(" ")}`))
  })
}

// Keeps the crests moving while `element` is on show. Gives the function to call after each frame.
function waveMotion(view, element) {
  if (!layerOf(view.model, "waves")) return () => {}
  const canvas = h("canvas.waves")
  element.prepend(canvas)
  let timer = null
  return function move() {
    clearTimeout(timer)
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches
    const seen = element.checkVisibility() && !document.hidden
    if (seen) paintWaves(canvas, view, still ? 0.5 : (performance.now() / PERIOD_MS) % 1)
    // A still picture must yet follow the plot's size and zoom.
    if (element.isConnected) timer = setTimeout(move, seen && !still ? TICK_MS : 10 * TICK_MS)
  }
}
