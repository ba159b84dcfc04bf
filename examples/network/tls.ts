// Calls a server that has a private CA and demands a client certificate. The certificates are made for this run.
import { once } from "node:events"
import { createServer } from "node:https"
import type { AddressInfo } from "node:net"
import type { TLSSocket } from "node:tls"
import { Console, Effect, Redacted } from "effect"
import { Client, Request, Response } from "effect-requests"
import { generate } from "selfsigned"
import { localTransport } from "../support/localServer.js"

const selfSigned = async (name: string) => {
  const made = await generate([{ name: "commonName", value: name }], {
    keyType: "ec",
    algorithm: "sha256",
    extensions: [{ name: "subjectAltName", altNames: [{ type: 7, ip: "127.0.0.1" }] }]
  })
  return { cert: made.cert, key: made.private }
}

const [ours, theirs] = [await selfSigned("billing"), await selfSigned("ledger")]
const server = createServer({ ...theirs, ca: ours.cert, requestCert: true }, (request, response) =>
  response.end(`hello, ${String((request.socket as TLSSocket).getPeerCertificate().subject.CN)}`)
)

const program = Effect.gen(function* () {
  yield* Effect.acquireRelease(
    Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening")),
    () => Effect.sync(() => server.close().closeAllConnections())
  )
  const request = Request.get(`https://127.0.0.1:${(server.address() as AddressInfo).port}`)

  yield* Effect.catchTag(Client.send(request), "ConnectError", (error) => Console.log("by default:", error.description))

  const client = Client.make({ tls: { ca: theirs.cert, cert: ours.cert, key: Redacted.make(ours.key) } })
  yield* Console.log("with tls:", Response.text(yield* client.send(request)))
})

await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide(localTransport)))
