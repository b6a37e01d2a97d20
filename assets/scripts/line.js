// The browser's half of app/runs/server/line.py: a live view's frames, each a head for this tab and a body that tabs share.

function split(buffer) {
  const end = 4 + new DataView(buffer).getUint32(0, true)
  return {text: new TextDecoder().decode(buffer.slice(4, end)), buffer: buffer.slice(end)}
}

// The inverse of `pack` in app/runs/wire.py.
const unpack = ({text, buffer}) => JSON.parse(text, (_, value) => {
  if (!value?.$) return value
  const [dtype, start, shape] = value.$
  return Object.assign(new (dtype === "uint8" ? Uint8Array : Float32Array)(buffer, start, shape.reduce((a, b) => a * b)), {shape})
})

const unzipped = async (bytes, format) => unpack(split(
  await new Response(new Response(bytes).body.pipeThrough(new DecompressionStream(format))).arrayBuffer()))

// The inverse of `stored` in app/components/exports/replay.py.
const restored = (text) => unzipped(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)), "gzip")

async function inflate(frame) {
  const {text, buffer} = split(frame)
  const head = JSON.parse(text)
  return buffer.byteLength ? {...await unzipped(buffer, "deflate"), ...head} : head
}

// Calls `show(state, answer)` for each frame. The next one comes after `answer()`.
function onFrames(model, show) {
  let socket = null
  const answer = () => (socket?.readyState === WebSocket.OPEN ? socket.send("") : model.send_msg({do: "painted", value: null}))
  model.on("msg:custom", async (message) => {
    if (!message.line) return show(await inflate(message.frame), answer)
    if (socket?.readyState <= WebSocket.OPEN) return
    socket = new WebSocket(`${location.origin.replace("http", "ws")}${location.pathname.replace(/\/$/, "")}/${message.line}`)
    socket.binaryType = "arraybuffer"
    socket.onmessage = async ({data}) => show(await inflate(data), answer)
  })
  model.on("remove", () => socket?.close())
}
