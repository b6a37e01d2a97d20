// Selecting paths on the map or in the wave view, and editing the scene, by pointer or keyboard.

const GRIP_PX = 15
const DRAG_EVERY_MS = 70
const NUDGES = {ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1]}

// The nearest point that lies on the map and in front of the array.
function onMap([x, y], reach) {
  y = Math.max(y, 0.02 * reach)
  const shrink = Math.min(1, reach / Math.hypot(x, y))
  return {x: x * shrink, y: y * shrink}
}

function sceneTools(send) {
  let state = null
  let blocker = null // the selected blocker; the server knows only of a selected path
  const edit = (action, {thing, key = 0, x = 0, y = 0, sketch = null}) => send("edit", {action, thing, key, x, y, sketch})
  const chosen = () => state.scene.handles.find(({thing, key}) => (
    blocker == null ? thing === "path" && key === state.scene.selected : thing === "blocker" && key === blocker))
  const choose = (handle) => {
    blocker = handle?.thing === "blocker" ? handle.key : null
    send("selected", handle?.thing === "path" ? handle.key : null)
    show(state)
  }
  const add = (thing) => send("add", {thing, reach: state.scene.reach})
  const remove = () => {
    if (chosen()) edit("remove", chosen())
    choose(null)
  }

  // Lets the pointer and the keys work on the plots in `holder`.
  function attach(holder) {
    function handleAt(event) {
      const drawn = drawnAt(event)
      const handle = drawn && nearest(drawn.view, rowsOf(drawn.sources.Handle), event, GRIP_PX)
      return handle ? {...handle, view: drawn.view} : null
    }
    const movable = () => state.simulated && drag.handle?.reach

    const ghost = h("div.ghost", {hidden: true})
    holder.append(ghost)
    let drag = null
    // Listening on the way down keeps a press on a handle from reaching Bokeh, which would pan.
    holder.addEventListener("pointerdown", (event) => {
      const handle = event.button === 0 && handleAt(event)
      drag = {handle, from: event, moved: false, sent: 0}
      if (!handle) return
      event.stopPropagation()
      holder.setPointerCapture(event.pointerId)
    }, true)
    // A swipe scrolls the page, unless it starts on a handle.
    holder.addEventListener("touchstart", (event) => drag?.handle && event.preventDefault(), {passive: false})
    holder.addEventListener("dragstart", (event) => event.preventDefault())
    const moveTo = (event) => {
      drag.sent = event.timeStamp
      const {view, reach, lead} = drag.handle
      // The server turns a point of the sketch into metres.
      const sketch = lead == null ? null : {reach: state.scene.reach, lead}
      edit("move", {...drag.handle, ...onMap(pointOf(view, event), reach), sketch})
    }
    holder.addEventListener("pointermove", (event) => {
      if (!drag) return holder.classList.toggle("grip", Boolean(handleAt(event)))
      drag.moved ||= Math.hypot(event.clientX - drag.from.clientX, event.clientY - drag.from.clientY) > 3
      if (!(drag.moved && movable())) return
      const {left, top} = holder.getBoundingClientRect()
      ghost.style.translate = `${event.clientX - left}px ${event.clientY - top}px`
      ghost.hidden = false
      if (event.timeStamp - drag.sent > DRAG_EVERY_MS) moveTo(event)
    }, true)
    holder.addEventListener("pointerup", (event) => {
      if (drag?.moved && movable()) moveTo(event)
      else if (drag && state && !drag.moved) choose(drag.handle || null)
    }, true)
    for (const end of ["pointerup", "pointercancel"]) holder.addEventListener(end, () => { drag = null; ghost.hidden = true }, true)

    holder.tabIndex = 0
    holder.addEventListener("keydown", (event) => {
      const handle = state?.simulated && chosen()
      const nudge = NUDGES[event.key]
      if (event.key === "Escape") choose(null)
      else if (handle && ["Delete", "Backspace"].includes(event.key)) remove()
      else if (handle && nudge) {
        const stride = state.scene.reach * (event.shiftKey ? 0.0025 : 0.025)
        Object.assign(handle, onMap([handle.x + stride * nudge[0], handle.y + stride * nudge[1]], state.scene.reach))
        edit("move", handle)
      } else return
      event.preventDefault()
    })
  }

  const tool = (name, text, title, onclick) => h("button.small", {type: "button", "aria-label": name, title, onclick}, text)
  const picker = h("select", {
    "aria-label": "Selected path or blocker",
    title: "Highlights a path in every plot. With the map in focus, the arrow keys move it and Delete removes it.",
    onchange: () => choose(picker.value ? {thing: picker.value.split(" ")[0], key: Number(picker.value.split(" ")[1])} : null),
  })
  const editing = [
    tool("Add path", "+ Path", "Add a scatterer", () => add("path")),
    tool("Add blocker", "+ Blocker", "Put a screen in the way of the selected path, or the user's", () => add("blocker")),
    tool("Remove", "Remove", "Remove the selected scatterer or blocker", remove),
    tool("Reset scene", "Reset", "Let the seed place everything again", () => send("reset")),
  ]

  function show(next) {
    const pathChanged = state?.scene.selected !== next.scene.selected
    state = next
    const blockers = state.scene.handles.filter(({thing}) => thing === "blocker")
    if (blocker >= blockers.length || (pathChanged && state.scene.selected != null)) blocker = null
    const options = [
      ["", "Select…"],
      ...state.scene.paths.map(([key, label]) => [`path ${key}`, label]),
      ...blockers.map(({key}) => [`blocker ${key}`, `Blocker ${key + 1}`]),
    ]
    if (picker.dataset.options !== options.join()) picker.replaceChildren(...options.map(([value, text]) => h("option", {value}, text)))
    picker.dataset.options = options.join()
    const value = blocker != null ? `blocker ${blocker}` : state.scene.selected != null ? `path ${state.scene.selected}` : ""
    if (picker.value !== value) picker.value = value
    editing.forEach((button) => { button.hidden = !state.simulated })
    const {clusters} = state.scene
    editing[0].disabled = clusters
    editing[0].title = clusters ? "The standard sets the clusters" : "Add a scatterer"
    editing[2].disabled = !chosen() || value === "path 0" || (clusters && blocker == null)
    editing[3].disabled = !state.scene.edited
  }
  return {tools: h("div.scene-tools", {}, picker, editing), attach, show}
}
