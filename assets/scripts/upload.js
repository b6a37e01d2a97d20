// A drop zone that sends files end to end in chunks, each after the server has taken the last.

const CHUNK_BYTES = 2 ** 21

function uploader(model) {
  const input = h("input", {type: "file", multiple: true, "aria-label": "Channel file", onchange: () => start([...input.files])})
  const bar = h("progress", {hidden: true, "aria-label": "Upload progress"})
  const refusal = h("p.refusal", {role: "alert"})
  const limit = `${model.state.most_bytes / 2 ** 20} MB`
  const zone = h("label.drop", {
    ondragover: (event) => {
      event.preventDefault()
      zone.classList.add("over")
    },
    ondragleave: () => zone.classList.remove("over"),
    ondrop: (event) => {
      event.preventDefault()
      zone.classList.remove("over")
      start([...event.dataTransfer.files])
    },
  }, input, h("strong", {}, "Choose or drop channel files"), h("span.hint", {}, `.npz, .npy, .mat or HDF5, up to ${limit}`), bar)
  let [file, parts, upload] = [null, [], 0]

  function stop(message = "") {
    file = null
    bar.hidden = true
    input.value = ""  // or choosing the same file again, once corrected, would do nothing
    refusal.textContent = message
  }

  const tooLarge = () => `${file.name} has ${Math.ceil(file.size / 2 ** 20)} MB, but the page takes up to ${limit}. Run damap track on it.`

  function start(chosen) {
    if (!chosen.length) return
    file = new File(chosen, chosen.length > 1 ? `This set of ${chosen.length} files` : chosen[0].name)
    parts = chosen.map(({name, size}) => [name, size])
    upload += 1
    if (file.size > model.state.most_bytes) return stop(tooLarge())
    refusal.textContent = ""
    bar.hidden = false
    send(0)
  }

  async function send(start) {
    const {name, size} = file
    const mine = upload
    bar.value = start / (size || 1)
    try {
      const data = await file.slice(start, start + CHUNK_BYTES).arrayBuffer()
      if (file && mine === upload) model.send_msg({do: "chunk", upload, parts, size, start, data})
    } catch {
      stop(`${name} cannot be read. Is it a folder, or still being written?`)
    }
  }

  model.on("msg:custom", (message) => {
    if (file && message.refused) stop(tooLarge())
    if (!file || message.upload !== upload) return
    if (message.received < file.size) send(message.received)
    else stop()
  })
  return [h("div", {}, zone, refusal), stop]
}
