// A card holds one plot, with its title, a line on what to look for, and its own few controls.

function legendRow(send) {
  const row = h("div.chip-row.legend", {role: "group", "aria-label": "Method on show"})
  const entry = ({key, label, color, chosen, dash, tip}) => chosen == null
    ? h("span.bound", {style: `--color: ${color}; --dash: ${dash}`, title: tip}, label)
    : h("button.chip", {type: "button", style: `--color: ${color}`, title: `${tip} Click to see its paths, VRs and numbers.`,
      onclick: () => send("method", key)}, label)
  return [row, ({legend}) => {
    const keys = legend.map(({key}) => key).join()
    if (row.dataset.keys !== keys) row.replaceChildren(...legend.map(entry))
    row.dataset.keys = keys
    legend.forEach(({chosen}, index) => chosen != null && row.children[index].setAttribute("aria-pressed", chosen))
  }]
}

// A click on a path's lane or picture selects it.
function laneClicks(holder, send, now) {
  let pressed = null
  holder.addEventListener("pointerdown", (event) => { pressed = event }, true)
  holder.addEventListener("click", (event) => {
    if (!drawnAt(event) || Math.hypot(event.x - pressed.x, event.y - pressed.y) > 3) return
    const key = regionAt(drawnAt(event), event)?.key ?? null
    send("selected", key === now().scene.selected ? null : key)
  })
}

// `scene` is the view's `sceneTools`. They stand in the card that is named by `scene.home`.
function card(name, switcher, send, scene) {
  let state = null
  const [title, caption] = [h("h2"), h("p.caption")]
  const holder = h("div.plot", {role: "img"})
  const picture = pictureIn(holder)
  const showPicture = name === "wave" ? sparingly(picture, holder) : picture.show
  const [legend, showLegend] = name === "nmse" ? legendRow(send) : [null, () => {}]
  if (name === "map" || name === "wave") scene.attach(holder)
  if (name === "visibility") laneClicks(holder, send, () => state)
  const tools = name === scene.home ? scene.tools : legend
  const header = h("div.head", {}, title, tools, switcher, fillButton())
  title.title = "Ctrl + wheel zooms, dragging pans, and a double click resets."

  function show(next) {
    const shown = next.cards?.[name]
    if (!shown) return null
    state = next
    setText(title, shown.title)
    setText(caption, shown.caption)
    holder.ariaLabel = `${shown.title}. ${shown.caption}`
    showLegend(state)
    return showPicture(shown)
  }
  return {element: h(`section.card.${name}`, {}, header, caption, holder), show, remove: picture.remove}
}
