// The wave view's moving crests. They are painted here, under the plot, and so cost the server nothing.

const CRESTS = 13 // from the bottom of the plot to its top
const PERIOD_MS = 1300
const TICK_MS = 40
const BETWEEN_FRAMES_MS = 130 // while frames come faster than this, the crests move with them and need no paint of their own
const SKETCH_EVERY_MS = 240

// Fills the outline of each wave with crests about its source, `turn` of a period on.
function paintWaves(canvas, {view, sources: {Wave: waves}}, turn) {
  const place = (x, y) => pixelOf(view, x, y)
  const {width, height} = view.bbox
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, {width, height})
  const [pen, wavelength] = [canvas.getContext("2d"), height / CRESTS]
  pen.reset()
  if (!waves || !(wavelength > 1)) return
  const within = (...box) => (pen.beginPath(), pen.rect(...box.map(Math.round)), pen.clip())
  within(0, 0, width, place(0, 0)[1])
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
    pen.save()
    if (fade) within(x - fade * wavelength, y - fade * wavelength, 2 * fade * wavelength, 2 * fade * wavelength)
    pen.fillStyle = crests
    pen.fill(new Path2D(`M${Array.from(waves.xs[row], (across, at) => place(across, waves.ys[row][at])).join(" ")}`))
    pen.restore()
  })
}

// Keeps the crests moving while `element` is on show. Gives the function to call after each paint of the plot.
function waveMotion(drawn, element) {
  let [canvas, timer, inView] = [null, null, true]
  // Asking the element at each tick would make the browser lay out the page.
  new IntersectionObserver((changes) => {
    inView = changes.at(-1).isIntersecting
    move()
  }).observe(element)
  function move(wait = BETWEEN_FRAMES_MS) {
    clearTimeout(timer)
    if (!canvas && drawn.sources.Wave) element.prepend((canvas = h("canvas.waves")))
    if (!canvas || !inView) return
    const still = matchMedia("(prefers-reduced-motion: reduce)").matches
    if (!document.hidden) paintWaves(canvas, drawn, still ? 0.5 : (performance.now() / PERIOD_MS) % 1)
    timer = setTimeout(move, still || document.hidden ? 10 * TICK_MS : wait, TICK_MS)
  }
  return move
}

// As `picture.show`, but while frames come fast the sketch skips some, unless the pointer is on it. The last is always drawn.
function sparingly(picture, holder) {
  let [timer, drawnAt, shown] = [null, 0, null]
  return function show(card) {
    clearTimeout(timer)
    const wait = drawnAt + SKETCH_EVERY_MS - performance.now()
    if (wait > 0 && shown === card.view && !holder.matches(":hover")) {
      timer = setTimeout(() => holder.isConnected && show(card), wait + BETWEEN_FRAMES_MS)
      return null
    }
    drawnAt = performance.now()
    shown = card.view
    return picture.show(card)
  }
}
