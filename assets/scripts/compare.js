// The Compare page: what to draw, how far it has got, and what to take away.

const DOWNLOADS = {
  pdf: ["PDF", "The figure, for a paper"],
  svg: ["SVG", "The figure, for a paper"],
  png: ["PNG", "The figure as an image"],
  html: ["HTML", "The interactive figure, which works offline"],
  csv: ["CSV", "The plotted means and intervals"],
  trials: ["Trials CSV", "Every trial's row"],
}

function chooser(model) {
  const choose = (name, value) => model.send_msg({action: "choose", choices: {[name]: value}})
  const select = (name) => h("select", {onchange: ({target}) => choose(name, target.value)},
    Object.entries(model.offered[name]).map(([value, label]) => h("option", {value}, label)))
  const inputs = {
    key: select("key"),
    values: h("input", {type: "text", spellcheck: false, onchange: ({target}) => choose("values", target.value)}),
    metric: select("metric"),
    methods: select("methods"),
    trials: h("input", {type: "number", min: 1, onchange: ({target}) => choose("trials", Number(target.value))}),
  }
  const field = (name, label) => {
    inputs[name].id = `compare-${name}`
    return h(`div.field.${name}`, {}, h("label", {for: inputs[name].id}, label), inputs[name])
  }
  const own = [field("key", "Vary"), field("values", "Values"), field("metric", "Show")]
  const figures = Object.entries(model.offered.figure).map(([name, label]) =>
    h("button", {type: "button", "data-figure": name, onclick: () => choose("figure", name)}, label))
  const trials = field("trials", "Trials")
  let before = {}
  follow(model, "choices", () => {
    const {choices} = model
    // Only what changed, so that an answer from the server does not undo what the user is typing.
    for (const name in inputs) if (choices[name] !== before[name]) inputs[name].value = choices[name]
    before = choices
    figures.forEach((button) => button.setAttribute("aria-pressed", button.dataset.figure === choices.figure))
    own.forEach((element) => { element.hidden = choices.figure !== "own" })
    trials.hidden = choices.figure === "regions"
  })
  return [
    h("div.figures", {role: "group", "aria-label": "Figures of the paper"}, figures),
    h("div.fields", {}, own, field("methods", "Methods"), trials),
  ]
}

function progressText({state, done, total, seconds}) {
  if (state === "refused") return ""
  if (state === "done") return `Finished ${total} runs`
  if (state === "stopped") return done ? `Stopped at ${done} of ${total} runs` : "Stopped"
  const left = !seconds ? "" : seconds > 90 ? ` · ${Math.round(seconds / 60)} min left` : ` · ${5 * Math.ceil(seconds / 5)} s left`
  return done ? `${done} of ${total} runs${left}` : "Starting…"
}

function save({name, data}) {
  const href = URL.createObjectURL(new Blob([Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0))]))
  h("a", {href, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60_000)
}

export function render({model}) {
  const texts = {title: h("h2"), caption: h("p.about"), conditions: h("p.conditions"), command: h("code", {tabindex: 0})}
  const bar = h("progress", {"aria-label": "Runs finished"}), count = h("span.count")
  texts.message = h("p.message", {role: "alert"})
  const toggle = h("button.small", {
    type: "button",
    onclick: () => model.send_msg({action: model.status.state === "running" ? "stop" : "resume"}),
  })
  const downloads = Object.entries(DOWNLOADS).map(([kind, [label, title]]) =>
    h("button.small", {type: "button", title, onclick: () => model.send_msg({action: "download", kind})}, label))
  const command = h("p.command", {}, h("span", {}, "From a terminal"), texts.command)
  const page = h("div.compare", {}, chooser(model),
    h("section.card", {},
      h("header", {}, h("div", {}, texts.title, texts.caption), h("div.progress", {}, count, bar, toggle)),
      texts.message,
      h("div.plot", {}, model.get_child("plot")),
      h("footer", {},
        texts.conditions,
        h("div.downloads", {role: "group", "aria-label": "Download"}, h("span", {}, "Download"), downloads),
        command)))

  follow(model, "panels", () => {
    const {count, height} = model.panels
    page.style = `--panels: ${count}; --across: ${Math.min(count, 2)}; --rows: ${Math.ceil(count / 2)}; --panel: ${height}px`
  })
  follow(model, "status", () => {
    const {status} = model, {state, done, total} = status
    for (const name in texts) setText(texts[name], status[name] ?? "")
    if (status.conditions && state !== "done") setText(texts.conditions, `When finished: ${status.conditions}`)
    Object.assign(page.dataset, {state, done: done ?? ""})
    Object.assign(bar, {max: total || 1, value: done ?? 0})
    setText(count, progressText(status))
    setText(toggle, state === "running" ? "Stop" : "Resume")
    texts.message.hidden = !status.message
    command.hidden = !status.command
    bar.hidden = toggle.hidden = state === "done" || state === "refused"
    downloads.forEach((button) => { button.disabled = !done })
  })
  model.on("msg:custom", save)
  // The server takes some seconds to notice that a tab has gone.
  addEventListener("pagehide", () => model.send_msg({action: "stop"}))
  return page
}
