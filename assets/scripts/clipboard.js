// Says whether it worked. A class that reaches the server by plain HTTP has no clipboard API.
async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text).then(() => true, () => false)
  const area = h("textarea", {style: "position: fixed; opacity: 0"}, text)
  document.body.append(area)
  area.select()
  const done = document.execCommand("copy")
  area.remove()
  return done
}
