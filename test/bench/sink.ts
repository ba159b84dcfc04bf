// Reads each upload to its end and answers with its length. nginx either answers before it has read a body or writes
// it to disk, and neither would measure the client.
import { type AddressInfo, createServer } from "node:net"

const server = createServer((socket) => {
  let length = 0
  let remaining = 0
  socket.on("error", () => {})
  socket.on("data", (chunk) => {
    if (remaining === 0) {
      const head = chunk.toString("latin1", 0, chunk.indexOf("\r\n\r\n") + 4)
      length = Number(/content-length: (\d+)/i.exec(head)?.[1])
      remaining = head.length + length
    }
    remaining -= chunk.length
    if (remaining === 0) socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${String(length).length}\r\n\r\n${length}`)
  })
})
server.listen(0, "127.0.0.1", () => process.send?.((server.address() as AddressInfo).port))
process.on("disconnect", () => process.exit())
