// The browser's half of NumberSlider.

export function render({model}) {
  const name = h("span", {}, model.label)
  const box = h("input", {type: "text", onchange: () => { model.value = box.value }})
  const thumb = h("input", {type: "range", min: 0, "aria-label": model.label, oninput: () => { model.value = model.options[thumb.value] }})
  const hint = h("p")
  follow(model, ["value", "options"], () => {
    box.value = model.value
    thumb.max = model.options.length - 1
    if (model.options.includes(model.value)) thumb.value = model.options.indexOf(model.value)
    thumb.ariaValueText = model.value
    thumb.style.setProperty("--filled", `${100 * thumb.value / Math.max(thumb.max, 1)}%`)
  })
  follow(model, ["helper_text", "error_state", "disabled"], () => {
    setText(hint, model.helper_text)
    box.ariaInvalid = model.error_state
    box.disabled = thumb.disabled = model.disabled
  })
  return h("div.setting", {}, h("label", {title: model.description}, name, box), thumb, hint)
}
