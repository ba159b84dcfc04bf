// Reads each upload to its end and answers with its length. nginx either answers before it has read a body or writes
// it to disk, and neither would measure the client.
import { createSecureServer } from "node:http2"
import { createServer } from "node:net"
import { MIB } from "../job.js"
import { serve } from "./listen.js"

const http1 = createServer((socket) => {
  let length = 0
  let remaining = 0
  socket.on("error", () => {})
  socket.on("data", (chunk: Buffer) => {
    if (remaining === 0) {
      const head = chunk.toString("latin1", 0, chunk.indexOf("\r\n\r\n") + 4)
      length = Number(/content-length: (\d+)/i.exec(head)?.[1])
      remaining = head.length + length
    }
    remaining -= chunk.length
    if (remaining === 0) socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${String(length).length}\r\n\r\n${length}`)
  })
})

/** Wide, so that the server's flow control is not what is measured. */
const WINDOW = 16 * MIB

const identity = JSON.parse(process.argv[2] ?? "") as { cert: string; key: string }
const http2 = createSecureServer({ ...identity, maxSessionMemory: 256, settings: { initialWindowSize: WINDOW } })
http2.on("session", (session) => session.on("error", () => {}).setLocalWindowSize(WINDOW))
http2.on("stream", (stream) => {
  let length = 0
  stream.on("error", () => {})
  stream.on("data", (chunk: Buffer) => (length += chunk.length))
  stream.on("end", () => {
    stream.respond({ ":status": 200 })
    stream.end(String(length))
  })
})

await serve([http1, http2])
