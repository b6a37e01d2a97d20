// The Your data page. Each part returns its element, and a function that shows the server's state in it.

const ROLES = {frame: "Frames", subcarrier: "Subcarriers", tap: "Delay taps", antenna: "Antennas",
  row: "Rows", column: "Columns", polarisation: "Polarisations", pick: "Pick one", complex: "Real, imaginary"}

// Builds the children again only when `key` changes, so that the focus stays where it is.
function rebuilt(element, key, build) {
  const text = JSON.stringify(key)
  if (element.shownKey !== text) element.replaceChildren(...build().flat().filter(Boolean))
  element.shownKey = text
}

// What is being typed is left alone.
function setValue(input, value) {
  if (!input.editing) input.value = value
}

function textInput(label, send, attributes = {}) {
  const input = h("input.typed", {type: "text", spellcheck: false, "aria-label": label, ...attributes})
  input.addEventListener("input", () => { input.editing = true })
  input.addEventListener("blur", () => { input.editing = false })
  input.addEventListener("change", () => {
    input.editing = false
    send(input.value)
  })
  return input
}

const field = (label, tip, ...controls) => h("div.field", {title: tip}, h("span", {}, label), controls)

function sourcePart(model, send) {
  const [zone, stopUpload] = uploader(model)
  const {samples} = model.state
  const buttons = samples.map(({key, title, story}) => h("button.sample", {type: "button", title: story, onclick: () => {
    stopUpload()
    send("sample", key)
  }}, title))
  const credit = h("p.hint")
  return [h("section", {}, zone, h("div.samples", {role: "group", "aria-label": "Samples"}, buttons), credit), (state) => {
    buttons.forEach((button, index) => button.setAttribute("aria-pressed", samples[index].key === state.sample))
    const sample = samples.find(({key}) => key === state.sample)
    credit.hidden = !sample
    if (sample) setText(credit, `${sample.story} ${sample.credit}`)
  }]
}

function axisRow({size, pair}, axis, send) {
  const options = Object.entries(ROLES).filter(([role]) => pair || role !== "complex")
  const role = h("select", {"aria-label": `Axis ${axis + 1}`, onchange: () => send("role", role.value, {axis})},
    h("option", {value: "", hidden: true}, "Choose…"), options.map(([value, text]) => h("option", {value}, text)))
  const entry = textInput(`Entry of axis ${axis + 1}`, (text) => send("entry", text, {axis}), {type: "number", min: 0, max: size - 1, title: "Counted from 0"})
  const tip = "The axes longer than one, in the file's order. Pick one user or transmit antenna."
  return field(`Length ${size}`, tip, entry, role)
}

function axesPart(send) {
  const variable = h("select", {"aria-label": "Variable", onchange: () => send("variable", variable.value)})
  const variableRow = field("Variable", "The array to track. A Y with an H beside it is observation and truth.", variable)
  const [heading, rows] = [h("h2", {}, "Axes"), h("div.fields")]
  const section = h("section", {}, variableRow, heading, rows)
  return [section, ({choices, axes, variable: chosen}) => {
    section.hidden = choices.length < 2 && !axes.length
    variableRow.hidden = choices.length < 2
    heading.hidden = rows.hidden = !axes.length
    rebuilt(variable, choices, () => [h("option", {value: "", hidden: true}, "Choose…"), choices.map(([value, text]) => h("option", {value}, text))])
    variable.value = chosen ?? ""
    variable.classList.toggle("needed", chosen == null)
    rebuilt(rows, axes.map(({size, pair}) => [size, pair]), () => axes.map((axis, index) => axisRow(axis, index, send)))
    axes.forEach(({role, entry}, index) => {
      const [, input, select] = rows.children[index].children
      select.value = role
      select.classList.toggle("needed", !role)
      input.hidden = role !== "pick"
      setValue(input, entry)
    })
  }]
}

function unitsPart(model, send) {
  const {scalars, switches} = model.state
  const inputs = scalars.map(({key, label}) => textInput(label, (text) => send(key, text)))
  const boxes = switches.map(({key, label}) => h("input", {type: "checkbox", "aria-label": label, onchange: ({target}) => send(key, target.checked)}))
  const noise = textInput("Add noise at SNR", (text) => send("noise", text), {placeholder: "none"})
  const refusal = h("p.refusal", {role: "alert"})
  const section = h("section", {}, h("h2", {}, "Units"),
    scalars.map(({label}, index) => field(label, "Type a number with its unit to override the file, such as 28 GHz, 5.4 mm or 50 ms.", inputs[index])),
    switches.map(({label, tip}, index) => field(label, tip, boxes[index])),
    field("Add noise at SNR", "Takes the file as the truth and adds noise, so that the NMSE can be measured. Leave it empty for measurements.", noise),
    refusal)
  return [section, (state) => {
    section.hidden = !state.axes.length
    state.scalars.forEach(({key, label, typed, used}, index) => {
      setValue(inputs[index], typed)
      inputs[index].placeholder = used
      inputs[index].classList.toggle("needed", state.error.includes(key) || state.error.includes(`“${label}`))
    })
    state.switches.forEach(({on}, index) => { boxes[index].checked = on })
    setValue(noise, state.noise)
    setText(refusal, state.noise_error)
  }]
}

function summaryPart() {
  const [name, facts, pictures] = [h("h2"), h("dl"), h("div.previews")]
  const card = h("section.summary", {"aria-label": "How the file was read"}, h("div.facts", {}, name, facts), pictures)
  return [card, ({name: file, summary, previews}) => {
    card.hidden = !summary.length
    setText(name, file)
    rebuilt(facts, summary, () => summary.map(([term, text]) => h("div", {}, h("dt", {}, term), h("dd", {}, text))))
    rebuilt(pictures, previews, () => previews.map(({title, up, across, tip, url}) => h("figure", {title: tip},
      h("span.up", {}, `${up} →`), h("img", {src: url, alt: `${title} by ${up} and ${across}`}), h("figcaption", {}, `${across} →`))))
  }]
}

function messagesPart(send) {
  const found = h("section.findings", {"aria-label": "Findings"})
  const [name, cause] = [h("h2"), h("p")]
  const refused = h("div.refused", {role: "alert"}, h("div", {}, name, cause))
  return [[found, refused], (state) => {
    found.hidden = !state.findings
    rebuilt(found, state.findings, () => (state.findings ? findingsCard(state.findings, send) : []))
    refused.hidden = !state.error
    setText(name, `${state.name} cannot be tracked as it stands`)
    setText(cause, state.error)
  }]
}

export function render({model}) {
  const send = (action, value = null, more = {}) => model.send_msg({do: action, value, ...more})
  const parts = [sourcePart(model, send), axesPart(send), unitsPart(model, send), summaryPart(), messagesPart(send)]
  const [source, axes, units, summary, messages] = parts.map(([element]) => element)
  const view = h("div.view", {}, model.get_child("view"))
  const form = h("aside", {"aria-label": "The file and how to read it"}, source, axes, units, h("section", {}, model.get_child("controls")))
  const root = h("div.your-data", {}, form, h("div.main", {}, summary, messages, view))
  follow(model, "state", () => {
    const {state} = model
    root.setAttribute("aria-busy", state.busy)
    if (state.busy) return
    view.hidden = Boolean(state.error)
    parts.forEach(([, show]) => show(state))
  })
  return root
}
