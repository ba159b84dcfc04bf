// Makes six requests on a layer that is never closed. Nothing but the client may keep this process alive: it must
// print them all, and then end by itself.
import { createServer, type AddressInfo } from "node:net"
import { Effect, ManagedRuntime } from "effect"
import { getContent, NodeTransport } from "effect-requests"

let connections = 0
const server = createServer((socket) => {
  connections++
  const reply = () => socket.write("HTTP/1.1 200 OK\r\nKeep-Alive: timeout=600\r\nContent-Length: 2\r\n\r\nok")
  socket.unref().on("data", () => setTimeout(reply, 20).unref())
})
await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve))
server.unref()

const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
const runtime = ManagedRuntime.make(NodeTransport.layerWith({ idleTimeout: "1 hour" }))
for (let n = 0; n < 6; n++) {
  console.log(await runtime.runPromise(Effect.map(getContent(url), (body) => new TextDecoder().decode(body))))
}
console.log(connections)
