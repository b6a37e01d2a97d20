// Helpers that every component's script starts with.

// An element. Strings among the children become text, never markup.
function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".")
  const element = document.createElement(name)
  element.classList.add(...classes)
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value)
    else if (value != null) element.setAttribute(key, value)
  }
  element.append(...children.flat().filter((child) => child != null))
  return element
}

// Run `callback` now and whenever one of the model's properties changes.
function follow(model, names, callback) {
  model.on(names, callback)
  callback()
}

// Leaves the element alone if nothing changes, so that the browser has nothing to lay out.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text
}

// The page's theme and whether it is presented, as a word that changes when they do.
const look = () => document.documentElement.getAttributeNames().join()
const onLook = (listener) => new MutationObserver(listener).observe(document.documentElement, {attributes: true})

// A button that was clicked with the mouse would keep Space and the arrows from playing and stepping.
function freeKeysAfterClicks() {
  document.addEventListener("click", (event) => {
    if (event.detail > 0) event.composedPath().find((node) => node.matches?.("button, input[type=radio]"))?.blur()
  })
}

// A button that makes the nearest `.card` around it fill the screen, and brings it back.
function fillButton() {
  const onclick = (event) => (document.fullscreenElement
    ? document.exitFullscreen()
    : event.composedPath().find((node) => node.matches?.(".card")).requestFullscreen())
  const label = "Fill the screen"
  return h("button.fill", {type: "button", title: label, "aria-label": label, hidden: document.fullscreenEnabled ? null : "", onclick})
}
