// The export button, its menu, and the dialog that shows a script.

ICONS.download = "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 19.5h14"
const PLOT_NAMES = {map: "Map", nmse: "Curves", visibility: "VRs"}

function save(name, content) {
  const link = h("a", {href: URL.createObjectURL(new Blob([content])), download: name})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

const action = (text, label, onclick) => h("button.action", {type: "button", "aria-label": label, onclick}, text)

function scriptDialog() {
  const code = h("textarea", {readonly: true, spellcheck: false, wrap: "off", "aria-label": "Python script"})
  const note = h("span.note", {role: "status"})
  let name = ""
  async function copy() {
    try {
      await navigator.clipboard.writeText(code.value)
      note.textContent = "Copied."
    } catch {
      // Only localhost and HTTPS pages get the clipboard.
      code.select()
      note.textContent = document.execCommand("copy") ? "Copied." : "Press Ctrl+C to copy."
    }
  }
  const dialog = h("dialog", {"aria-label": "This run as Python"},
    h("header", {}, h("h2", {}, "This run as Python"), iconButton("close", "Close", () => dialog.close())),
    code,
    h("footer", {}, note, action("Download", "Download the script", () => save(name, code.value)), action("Copy", "Copy the script", copy)))
  return [dialog, (message) => {
    name = message.name
    code.value = message.script
    code.rows = Math.min(message.script.split("\n").length, 26)
    dialog.showModal()
    copy()
  }]
}

export function render({model}) {
  const method = h("select", {"aria-label": "Method to export"})
  const frames = h("input", {type: "number", min: 1, "aria-label": "Frames to export"})
  const rows = h("div.rows")
  const failure = h("p.refusal", {role: "alert"})
  const bar = h("progress", {"aria-label": "Export progress"})
  const working = h("div.working", {hidden: true}, bar, action("Cancel", "Cancel the export", () => {
    working.hidden = true
    model.send_msg({do: "cancel"})
  }))
  const menu = h("div.menu", {popover: "auto", role: "group", "aria-label": "Export"}, rows, working, failure)
  const [dialog, showScript] = scriptDialog()
  const button = iconButton("download", "Export", () => {}, "Export")
  button.popoverTargetElement = menu

  function ask(what) {
    failure.textContent = ""
    working.hidden = false
    bar.removeAttribute("value")
    model.send_msg({do: what, method: method.value, frames: frames.value})
  }

  function offer({methods, figures, stem, simulated, sample, placed, frames: count, replay_frames}) {
    const chosen = method.value
    method.replaceChildren(...methods.map(([value, label]) => h("option", {value, selected: value === chosen || null}, label)))
    frames.value = count
    const row = (title, about, ...controls) => h("div.row", {}, h("div", {}, h("h2", {}, title), h("p", {}, about)), controls)
    const file = (what, text, label) => action(text, label, () => ask(what))
    const image = ([name, id]) => action(PLOT_NAMES[name] ?? name, `${PLOT_NAMES[name] ?? name} as PNG`, async () =>
      save(`${stem}_${name}.png`, await plotImage(ancestor(button, ".live").querySelector(`.card.${name}`), id)))
    rows.replaceChildren(...[
      row("Frames", placed ? "A fresh run from the scene as last edited" : "From the first, with the present settings", frames),
      row("Result", "Channel and paths", method, file("npz", ".npz", "Result as .npz"), file("mat", ".mat", "Result as .mat")),
      row("Tables", "CSV of every method", file("frames", "Per frame", "Table per frame"), file("paths", "Per path", "Table per path")),
      row("Images", "PNG, as on the page", ...Object.entries(figures).map(image)),
      row("Replay", `Up to ${replay_frames} frames that play in any browser, offline`, file("replay", ".html", "Replay as .html")),
      simulated && row("Scenario", "Every setting", file("scenario", ".toml", "Scenario as .toml")),
      (simulated || sample) && row("Channel", simulated ? "Observations and truth" : "The sample's file", file("channel", ".npz", "Channel as .npz")),
      row("Script", "Repeats the run of these frames", file("python", "Copy as Python", "Copy as Python")),
    ].filter(Boolean))
  }

  menu.addEventListener("beforetoggle", ({newState}) => {
    if (newState !== "open") return
    const {bottom, right} = button.getBoundingClientRect()
    menu.style.inset = `${bottom + 6}px ${Math.max(innerWidth - right, 8)}px auto auto`
    failure.textContent = ""
    rows.replaceChildren(h("p", {}, "Loading…"))
    model.send_msg({do: "open"})
  })

  model.on("msg:custom", (message) => {
    if (message.offer) return offer(message.offer)
    if (message.progress != null) return void (bar.value = message.progress)
    working.hidden = true
    if (message.error) {
      if (!menu.matches(":popover-open") && button.checkVisibility()) menu.showPopover()
      failure.textContent = message.error
    } else if (message.script) showScript(message)
    else save(message.name, message.data)
  })
  return h("div", {}, button, menu, dialog)
}
