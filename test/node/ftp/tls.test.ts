import { once } from "node:events"
import { connect } from "node:net"
import { setTimeout as sleep } from "node:timers/promises"
import type { TLSSocket } from "node:tls"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request, Response } from "effect-requests"
import { certificates } from "../../support/servers/certificates.js"
import { sameBytes, seededBytes } from "../../support/samples/data.js"
import { ftpServer, type FtpServerOptions } from "../../support/servers/ftp.js"
import { tcpServer } from "../../support/servers/http.js"
import { errorOf, sent, statusOf, test } from "./support.js"

const files = { f: "content" }

const PRE_SHARED_KEY = 41

/** The ticket that a TLS 1.3 ClientHello offers (RFC 8446 sections 4.1.2 and 4.2.11). */
const ticketIn = (hello: Buffer): string => {
  let at = 43
  for (const lengthSize of [1, 2, 1]) at += lengthSize + hello.readUIntBE(at, lengthSize)
  for (at += 2; hello.readUInt16BE(at) !== PRE_SHARED_KEY;) at += 4 + hello.readUInt16BE(at + 2)
  return hello.toString("hex", at + 8, at + 8 + hello.readUInt16BE(at + 6))
}

describe.each([
  ["explicit", false],
  ["implicit", true]
])("%s TLS", (_, implicit) => {
  const start = (tls: Partial<FtpServerOptions["tls"]> = {}) =>
    Effect.gen(function* () {
      const { ca, server: identity } = yield* certificates
      const server = yield* ftpServer({ files, tls: { ...identity, implicit, ...tls } })
      const client = Client.make({ baseUrl: server.url, tls: { ca }, ftp: { explicitTls: !implicit } })
      return { server, client, ca }
    })

  test("resumes its session on every data connection, under TLS 1.2 and 1.3", () =>
    Effect.gen(function* () {
      for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
        const { server, client } = yield* start({ maxVersion })
        for (const length of [0, 10, 2_000_000]) {
          const content = seededBytes(length)
          expect((yield* client.send(Request.put("up").pipe(Request.bodyBytes(content)))).status).toBe(226)
          expect((yield* client.send(Request.get("missing"))).status).toBe(550)
          const response = yield* client.send(Request.get("up"))
          expect([response.status, sameBytes(response.body, content)]).toEqual([226, true])
        }
        expect(sent(server, "PROT")).toEqual(["PROT P"])
      }
    }))

  test("offers the newest ticket each time, since a server may accept one only once", () =>
    Effect.gen(function* () {
      // Node gives a new ticket only after a full handshake, which an identity for the data brings about.
      const { server, client } = yield* start({ onData: (yield* certificates).server })
      const tickets = new Set<string>()
      let port = 0
      const relay = yield* tcpServer((socket) => {
        socket.once("data", (hello) => tickets.add(ticketIn(hello)))
        socket.pipe(connect(port, "127.0.0.1").on("error", () => socket.destroy())).pipe(socket)
      })
      server.on.EPSV = async (peer) => {
        port = await peer.listen()
        peer.reply(`229 Passive (|||${relay.port}|)`)
      }
      for (let count = 0; count < 3; count++) expect((yield* client.send(Request.get("f"))).status).toBe(226)
      expect(tickets.size).toBe(3)
    }))

  test("gives the server's name on the data connection, and shakes hands before the 150 if the server wants", () =>
    Effect.gen(function* () {
      const { server, client } = yield* start()
      server.on.RETR = async (peer) => {
        const data = (await peer.data()) as TLSSocket & { servername: string }
        peer.reply("150 Here\r\n226 Sent")
        data.end(data.servername)
      }
      const request = Request.get(`${server.url.replace("127.0.0.1", "secure.test")}/f`)
      expect(Response.text(yield* client.send(Request.lookup(request, () => ["127.0.0.1"])))).toBe("secure.test")
    }))

  test("loses no tail to a slow reader that never answers the close", () =>
    Effect.gen(function* () {
      const { server, client } = yield* start()
      const content = seededBytes(3_000_000)
      const chunks: Array<Uint8Array> = []
      server.on.STOR = async (peer) => {
        peer.reply("150 Go ahead")
        const data = await peer.data()
        await sleep(200)
        data.on("data", (chunk: Uint8Array) => {
          chunks.push(chunk)
          data.pause()
          setTimeout(() => data.resume(), 1)
        })
        await once(data, "end")
        peer.reply("226 Stored")
      }
      expect((yield* client.send(Request.put("up").pipe(Request.bodyBytes(content)))).status).toBe(226)
      expect(sameBytes(Buffer.concat(chunks), content)).toBe(true)
    }))

  test("refuses a wrong host, an expired certificate and an unknown CA, on either connection", () =>
    Effect.gen(function* () {
      const { wrongHost, expired, untrusted } = yield* certificates
      const cases = [
        [wrongHost, "ERR_TLS_CERT_ALTNAME_INVALID"],
        [expired, "CERT_HAS_EXPIRED"],
        [untrusted, "UNABLE_TO_VERIFY_LEAF_SIGNATURE"]
      ] as const
      for (const [identity, code] of cases) {
        const refused = { _tag: "ConnectError", reason: "Tls", code }
        const onControl = yield* start(identity)
        expect(yield* Effect.flip(onControl.client.send(Request.get("f")))).toMatchObject(refused)
        expect(sent(onControl.server, "USER", "PASS")).toEqual([])
        const onData = yield* start({ onData: identity })
        for (const request of [Request.get("f"), Request.put("up").pipe(Request.bodyText("private"))]) {
          expect(yield* Effect.flip(onData.client.send(request))).toMatchObject(refused)
        }
        expect(onData.server.files.get("up")?.length ?? 0).toBe(0)
      }
    }))

  test("does not lend a session that was not verified to a request that verifies", () =>
    Effect.gen(function* () {
      const { client } = yield* start((yield* certificates).wrongHost)
      expect((yield* client.send(Request.get("f").pipe(Request.tls({ verifyPeer: false })))).status).toBe(226)
      expect(yield* Effect.flip(client.send(Request.get("f")))).toMatchObject({ reason: "Tls" })
    }))

  test("shows a client certificate, and reports that one is wanted", () =>
    Effect.gen(function* () {
      const { ca, client: identity } = yield* certificates
      const { client } = yield* start({ ca, requestCert: true })
      expect((yield* client.send(Request.get("f").pipe(Request.tls(identity)))).status).toBe(226)
      expect(yield* Effect.flip(client.send(Request.get("f")))).toMatchObject({ _tag: "ConnectError" })
    }))

  test("moves no data if the server will not protect it", () =>
    Effect.gen(function* () {
      const { server, client } = yield* start()
      server.on.PROT = "536 Only clear"
      expect(yield* Effect.flip(client.send(Request.get("f")))).toMatchObject({ _tag: "ConnectError", reason: "Tls" })
      expect(sent(server, "EPSV", "RETR")).toEqual([])
    }))

  test("gives the server's reason when it hangs up on the handshake of a data connection", () =>
    Effect.gen(function* () {
      const { server, client } = yield* start()
      server.on.PROT = "200 Fine"
      server.on.RETR = async (peer) => {
        peer.reply("150 Here")
        ;(await peer.data()).destroy()
        peer.reply(await sleep(50, "522 No"))
      }
      expect((yield* client.send(Request.get("f"))).status).toBe(522)
    }))
})

describe("clear text", () => {
  test("is never used when TLS was asked for, not even from the pool", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      const request = Request.get(`${server.url}/f`).pipe(Request.basicAuth("u", "secret"))
      expect(yield* statusOf(request)).toBe(226)
      server.commands.length = 0
      expect(yield* errorOf(Request.ftp(request, { explicitTls: true }))).toMatchObject({ reason: "Tls" })
      expect(sent(server, "USER", "PASS", "RETR")).toEqual([])
      expect(yield* errorOf(Request.setUrl(request, request.url.replace("ftp", "ftps")))).toMatchObject({
        reason: "Tls"
      })
    }))

  test("that follows the agreement to use TLS is refused", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      for (const injected of ["230 Logged in\r\n", "230 Logged"]) {
        server.on.AUTH = (peer) => peer.socket.write(`234 Go ahead\r\n${injected}`)
        const request = Request.get(`${server.url}/f`).pipe(Request.ftp({ explicitTls: true }))
        expect(yield* errorOf(request)).toMatchObject({ reason: "Protocol" })
      }
      expect(sent(server, "USER")).toEqual([])
    }))
})
