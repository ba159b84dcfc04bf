import { connect, type Socket } from "node:net"
import { Duplex } from "node:stream"
import { createServer } from "node:tls"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request } from "effect-requests"
import { collect, sameBytes, seededBytes } from "../../support/samples/data.js"
import { certificates } from "../../support/servers/certificates.js"
import { eventually, listen, tcpServer, wire } from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"

/** Takes all that the socket has, whether or not it is read, and is destroyed with it. */
const eagerDuplex = (socket: Socket): Duplex => {
  const duplex = new Duplex({ read() {}, write: (chunk: Buffer, _, done) => void socket.write(chunk, done) })
  socket
    .on("data", (chunk) => duplex.push(chunk))
    .on("end", () => duplex.push(null))
    .on("close", () => duplex.destroy())
  return duplex
}

const BODY = seededBytes(400_000)
const WHOLE = { length: 400_000, isIntact: true }

/** Reads the body only once the Duplex has been destroyed. */
const readLate = (isTls: boolean, head: string) =>
  Effect.gen(function* () {
    const { ca, server } = yield* certificates
    const reply = (socket: Socket) => socket.once("data", () => socket.end(Buffer.concat([wire(head), BODY])))
    const { url, port } = yield* isTls ? listen(createServer(server, reply), "https") : tcpServer(reply)
    const duplex = eagerDuplex(connect(port, "127.0.0.1"))
    const client = Client.make({ tls: { ca }, socketFactory: () => duplex, bufferSize: 1024 })
    const response = yield* client.open(Request.get(url))
    yield* eventually(() => duplex.destroyed)
    const body = Buffer.concat(yield* collect(response.body))
    return { length: body.length, isIntact: sameBytes(body, BODY) }
  })

for (const isTls of [false, true]) {
  describe(`a slow reader over a Duplex that has closed, ${isTls ? "with" : "without"} TLS`, () => {
    test("gets the tail of a body of stated length", () =>
      Effect.map(readLate(isTls, "HTTP/1.1 200 OK|Content-Length: 400000||"), (body) => expect(body).toEqual(WHOLE)))

    test("gets the tail of a body that ends at the close", () =>
      Effect.map(readLate(isTls, "HTTP/1.1 200 OK||"), (body) => expect(body).toEqual(WHOLE)))

    test("is told of a body that is short", () =>
      Effect.map(Effect.flip(readLate(isTls, "HTTP/1.1 200 OK|Content-Length: 400001||")), (error) =>
        expect(error).toMatchObject({ reason: "Truncated" })
      ))
  })
}
