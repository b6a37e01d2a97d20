// The browser's half of app/runs/line.py: a live view's frames, each a head for this tab and a body that tabs share.

function split(buffer) {
  const end = 4 + new DataView(buffer).getUint32(0, true)
  return {text: new TextDecoder().decode(buffer.slice(4, end)), buffer: buffer.slice(end)}
}

const unzipped = async (bytes, format) => unpack(split(
  await new Response(new Response(bytes).body.pipeThrough(new DecompressionStream(format))).arrayBuffer()))

async function inflate(frame) {
  const {text, buffer} = split(frame)
  const head = JSON.parse(text)
  if (!buffer.byteLength) return head
  const body = await unzipped(buffer, "deflate")
  for (const [name, card] of Object.entries(head.cards)) Object.assign(card, body.cards[name])
  return {...body, ...head}
}

// Calls `show(state, answer)` for each frame. The next one comes after `answer()`.
function onFrames(model, show) {
  let socket = null
  const answer = () => (socket?.readyState === WebSocket.OPEN ? socket.send("") : model.send_msg({do: "painted", value: null}))
  model.on("msg:custom", async (message) => {
    if (!message.line) return show(message.frame ? await inflate(message.frame) : unpack(message), answer)
    if (socket?.readyState <= WebSocket.OPEN) return
    socket = new WebSocket(`${location.origin.replace("http", "ws")}${location.pathname.replace(/\/$/, "")}/${message.line}`)
    socket.binaryType = "arraybuffer"
    socket.onmessage = async ({data}) => show(await inflate(data), answer)
  })
  model.on("remove", () => socket?.close())
}
