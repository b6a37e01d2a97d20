// What a reader would find wrong with the page as it stands: text over text, clipped text and covered controls.
async () => {
  await new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(() => setTimeout(resolve))))
  const [faults, texts] = [[], []]
  const common = (a, b) => ({
    left: Math.max(a.left, b.left), right: Math.min(a.right, b.right), top: Math.max(a.top, b.top), bottom: Math.min(a.bottom, b.bottom),
  })
  const solid = ({left, right, top, bottom}) => right - left > 1.5 && bottom - top > 1.5
  const inside = (a, b) => a.left > b.left - 1.5 && a.right < b.right + 1.5 && a.top > b.top - 1.5 && a.bottom < b.bottom + 1.5
  const parent = (node) => node.parentNode?.host ?? node.parentNode
  const holds = (outer, node) => Boolean(node) && (node === outer || holds(outer, parent(node)))
  const everywhere = {left: -1e6, right: 1e6, top: -1e6, bottom: 1e6}

  function topmost(x, y) {
    let element = document.elementFromPoint(x, y)
    for (let inner; (inner = element?.shadowRoot?.elementFromPoint(x, y)) && inner !== element; ) element = inner
    return element
  }

  // `seen` is what scrolling leaves in view, and `room` what the nearest boxes that cannot scroll leave.
  function visit(element, seen, room) {
    const style = getComputedStyle(element)
    const box = element.getBoundingClientRect()
    const unseen = style.display === "none" || style.opacity === "0" || style.clipPath === "inset(50%)"
    if (element.matches("style, script, svg, legend, option, mjx-assistive-mml") || unseen) return
    if (/hidden|clip/.test(style.overflowX) || /paint|strict/.test(style.contain)) room = common(room, box)
    if (/auto|scroll/.test(style.overflowY)) room = {...room, top: everywhere.top, bottom: everywhere.bottom}
    if (/auto|scroll/.test(style.overflowX)) room = {...room, left: everywhere.left, right: everywhere.right}
    if (style.overflow !== "visible") seen = common(seen, box)
    const shown = style.visibility === "visible"
    for (const node of shown && parseFloat(style.fontSize) ? element.childNodes : []) {
      if (node.nodeType !== Node.TEXT_NODE || !node.data.trim()) continue
      const range = new Range()
      range.selectNode(node)
      for (const {left, right, top, bottom, height} of range.getClientRects()) {
        const ink = {left, right, top: top + 0.15 * height, bottom: bottom - 0.15 * height}
        if (solid(ink) && !inside(ink, room)) faults.push(`"${node.data}" is clipped`)
        texts.push({...common(ink, seen), node})
      }
    }
    if (shown && element.matches("input[type=text]") && element.scrollWidth > element.clientWidth + 1) {
      faults.push(`"${element.value}" is clipped in its box`)
    }
    if (shown && element.matches("button:enabled, select, a, input[type=text], input[type=range]:not(.MuiSlider-thumb *), .MuiSlider-thumb, [role=combobox]") && solid(box)) {
      const [x, y] = [(box.left + box.right) / 2, (box.top + box.bottom) / 2]
      const name = element.ariaLabel ?? element.textContent
      const middle = {left: x - 3, right: x + 3, top: y - 3, bottom: y + 3}
      if (!inside(box, room)) faults.push(`the control "${name}" is clipped`)
      else if (inside(middle, seen) && !holds(element, topmost(x, y))) faults.push(`the control "${name}" is covered`)
    }
    // Ticks are on a canvas, so the label routine's boxes are held against Bokeh's own for the axes.
    for (const {box: place, text} of element.drawn?.labels.filter(({box}) => box) ?? []) {
      const axes = element.drawn.view.axis_views.filter(({model}) => model.visible)
      if (axes.some(({bbox}) => solid(common(place, bbox)))) faults.push(`"${text}" lies on an axis`)
    }
    for (const child of [...element.children, ...(element.shadowRoot?.children ?? [])]) visit(child, seen, room)
  }

  visit(document.body, {left: 0, right: innerWidth, top: 0, bottom: innerHeight}, {...everywhere, left: 0, right: innerWidth})
  texts.forEach((one, at) => texts.slice(at + 1).forEach((other) => {
    if (one.node !== other.node && solid(common(one, other))) faults.push(`"${one.node.data}" lies on "${other.node.data}"`)
  }))
  return [...new Set(faults)]
}
