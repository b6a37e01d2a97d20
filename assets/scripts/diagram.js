// The block diagram of DA-MAP. A block lights up in its step, and a click goes there.

const BLOCKS = [
  ["pilots", "Pilots", [["mix", "Mix"], ["decode", "Decode"]], "→"],
  ["start", "Start", [["start", "Old paths"]]],
  ["support", "Channel estimation", [["whole_grid", "Whole grid"], ["support", "IF-VBI"]], "→"],
  ["regions", "VR detection", [["module_a", "A"], ["module_b", "B"]], "⇄"],
  ["grid", "Grid update", [["grid", "Move points"]]],
  ["prior", "Temporal module", [["prior", "Next prior"]]],
]

function diagram(send) {
  const buttons = new Map()
  const blocks = BLOCKS.map(([area, title, parts, link]) => {
    const [first, second] = parts.map(([kind, text]) => {
      buttons.set(kind, h("button", {type: "button", disabled: true, "aria-label": `${title}: ${text}`}, text))
      buttons.get(kind).dataset.kind = kind
      return buttons.get(kind)
    })
    const onclick = ({target}) => send("kind", target.dataset.kind ?? (first.disabled ? parts.at(-1) : parts[0])[0])
    const row = h("div.parts", {}, first, link && h("span", {"aria-hidden": true}, link), second)
    return h("div.block", {style: `grid-area: ${area}`, onclick}, h("b", {}, title), row)
  })
  const [again, onward] = [h("span"), h("span")]
  const loops = [h("div.loop.again", {}, again), h("div.loop.onward", {}, onward)]
  const element = h("nav.card.diagram", {"aria-label": "Modules of DA-MAP"}, blocks, loops)
  return [element, ({kinds, at, iteration, iterations, frame}) => {
    buttons.forEach((button, kind) => {
      button.ariaCurrent = kind === kinds[at] ? "step" : null
      button.disabled = !kinds.includes(kind)
    })
    const looping = iteration > 0 && kinds[at] !== "prior"
    setText(again, looping ? `Iteration ${iteration} of ${iterations}` : "Repeat until the fit settles")
    setText(onward, kinds[at] === "prior" ? `On to frame ${frame + 1}` : "Memory from frame to frame")
    loops[0].classList.toggle("lit", looping)
    loops[1].classList.toggle("lit", kinds[at] === "prior" || (kinds[at] === "start" && frame > 1))
  }]
}
