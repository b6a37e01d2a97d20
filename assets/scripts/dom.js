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

const ICONS = {
  play: "M8 5.5v13l11-6.5z",
  pause: "M8 5.5v13M16 5.5v13",
  back: "M7 6v12M17 6l-7 6 7 6z",
  forward: "M17 6v12M7 6l7 6-7 6z",
  restart: "M5 5v5h5M5.5 10a7 7 0 1 1 0 4.5",
  dice: "M7 4h10a3 3 0 0 1 3 3v10a3 3 0 0 1-3 3H7a3 3 0 0 1-3-3V7a3 3 0 0 1 3-3zM8.5 8.5h.1M15.5 15.5h.1M12 12h.1",
  link: "M10 14l4-4M11 7l1.5-1.5a4.2 4.2 0 0 1 6 6L17 13M13 17l-1.5 1.5a4.2 4.2 0 0 1-6-6L7 11",
  present: "M3 5h18M5 5v10h14V5M12 15v3M8 21l4-3 4 3",
  theme: "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5z",
  sidebar: "M4 7h16M4 12h16M4 17h16",
  close: "M6 6l12 12M18 6L6 18",
}

function icon(name) {
  const holder = h("span.icon", {"aria-hidden": true})
  holder.innerHTML = `<svg viewBox="0 0 24 24"><path d="${ICONS[name]}"/></svg>`
  return holder
}

function iconButton(name, label, onclick, text = null) {
  const caption = text && h("span.caption", {}, text)
  return h("button.tool", {type: "button", title: label, "aria-label": label, onclick}, icon(name), caption)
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
