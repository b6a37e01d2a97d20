// Each maker returns the elements of one control, and a function that shows a field's description in them.

const number = (value, unset) => (value == null ? unset : String(value).replace("-", "−"))

// "N_RF" with its subscript.
const subscripted = (label) => label.split(/_(\w+)/).map((part, index) => (index % 2 ? h("sub", {}, part) : part))

function textBox(label, send) {
  return h("input.typed", {type: "text", "aria-label": label, spellcheck: false, onchange: (event) => send(event.target.value)})
}

const MAKERS = {
  slider({label, unset}, send) {
    let stops = []
    const box = textBox(`${label}, typed`, (text) => send(text.trim() === unset ? null : text))
    const range = h("input", {type: "range", min: 0, "aria-label": label, onchange: () => send(stops[range.value])})
    const preview = () => {
      box.value = number(stops[range.value], unset)
      range.setAttribute("aria-valuetext", box.value)
      range.style.setProperty("--filled", `${(100 * range.value) / Math.max(range.max, 1)}%`)
    }
    range.addEventListener("input", preview)
    return [[box, range], (field) => {
      stops = field.stops
      range.max = stops.length - 1
      range.value = stops.indexOf(field.value)
      preview()
    }]
  },
  text({label}, send) {
    const box = textBox(label, send)
    box.placeholder = "auto"
    return [[box], (field) => { box.value = field.value }]
  },
  select({label, options}, send) {
    const select = h("select", {"aria-label": label, onchange: () => send(select.value)},
      h("option", {value: "", hidden: true, disabled: true}, "Custom"), options.map((option) => h("option", {}, option)))
    return [[select], (field) => { select.value = field.value ?? "" }]
  },
  switch({label}, send) {
    const box = h("input", {type: "checkbox", "aria-label": label, onchange: () => send(box.checked)})
    return [[box], (field) => { box.checked = field.value }]
  },
  chips({label, options}, send) {
    let chosen = []
    const show = (value) => {
      chosen = value
      chips.forEach((chip, index) => chip.setAttribute("aria-pressed", chosen.includes(options[index][0])))
    }
    const toggle = (name) => {
      show(chosen.includes(name) ? chosen.filter((other) => other !== name) : [...chosen, name])
      send(chosen)
    }
    const chips = options.map(([name, text, color]) =>
      h("button.chip", {type: "button", style: `--color: ${color}`, onclick: () => toggle(name)}, text))
    return [[h("div.chip-row", {role: "group", "aria-label": label}, chips)], (field) => show(field.value)]
  },
}

export function render({model}) {
  const controls = new Map()

  function control(key, caption = null) {
    const field = model.fields[key]
    const send = (value) => {
      refusal.textContent = ""
      model.send_msg({key, value})
    }
    const [inputs, show] = field.kind ? MAKERS[field.kind](field, send) : [[], () => {}]
    const [hint, refusal] = [h("div.hint"), h("div.refusal", {role: "alert"})]
    let shown = null
    // Another control's change must not undo what is being typed or dragged here.
    const update = (forced = false) => {
      const now = JSON.stringify(model.fields[key])
      if (now === shown && !forced) return
      shown = now
      show(model.fields[key])
      hint.textContent = model.fields[key].hint ?? ""
      refusal.textContent = ""
    }
    controls.set(key, {update, refusal})
    update()
    const label = h("span.label", {}, subscripted(caption ?? field.label))
    return h(`div.control.${field.kind ?? "heading"}`, {title: field.doc, "data-key": key}, label, inputs, hint, refusal)
  }

  function section({title, keys = [], rows = [], sections, open = false}) {
    if (sections) {
      const fold = h("details", {}, h("summary", {}, title))
      fold.addEventListener("toggle", () => fold.append(...sections.map(section)), {once: true})
      return Object.assign(fold, {open})
    }
    const pairs = rows.map((row) => h("div.pair", {}, control(row.key), row.keys.map((key) => control(key, `p_${key.slice(-2)}`))))
    const line = (key) => (Array.isArray(key) ? h("div.pair", {}, key.map((one) => control(one))) : control(key))
    return h("section", {}, title && h("h2", {}, title), keys.map(line), pairs)
  }

  model.on("fields", () => controls.forEach(({update}) => update()))
  model.on("msg:custom", ({key, refusal}) => {
    controls.get(key).update(true)
    controls.get(key).refusal.textContent = refusal
  })
  return h("div.sections", {}, model.sections.map(section))
}
