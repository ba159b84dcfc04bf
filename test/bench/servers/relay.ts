// A long link on loopback: relay.js PORT ROUND_TRIP COUNT listens on COUNT ports, and passes bytes to and from PORT half
// a round trip late. TCP's own handshake is not delayed.
import { connect, createServer, type Socket } from "node:net"
import { MIB } from "../job.js"
import { serve } from "./listen.js"

const [port = 0, roundTrip = 0, count = 0] = process.argv.slice(2).map(Number)

/** What the link holds in each direction. */
const CAPACITY = 64 * MIB

const pass = (from: Socket, to: Socket): void => {
  let held = 0
  from.on("data", (chunk: Buffer) => {
    if ((held += chunk.length) > CAPACITY) from.pause()
    const onWritten = (): void => {
      if ((held -= chunk.length) <= CAPACITY) from.resume()
    }
    setTimeout(() => to.write(chunk, onWritten), roundTrip / 2)
  })
  from.on("error", () => {})
  from.on("close", () => setTimeout(() => to.end(), roundTrip / 2))
}

const relay = (near: Socket): void => {
  const far = connect({ host: "127.0.0.1", port, noDelay: true })
  pass(near, far)
  pass(far, near)
}

await serve(Array.from({ length: count }, () => createServer({ noDelay: true }, relay)))
