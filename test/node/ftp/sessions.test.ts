import { once } from "node:events"
import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { Client, Ftp, getContent, NodeTransport, putContent, Request, type Transport } from "effect-requests"
import { bytesOf, textOf } from "../../support/samples/data.js"
import { fork, toResult } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { type FtpHandler, ftpServer } from "../../support/servers/ftp.js"
import { withLogs } from "../../support/logs.js"
import { eventually } from "../../support/servers/http.js"
import { errorOf, sent, statusOf, test, textFrom } from "./support.js"

const files = { f: "content" }

/** Acts in place of the server the first time only. */
const firstTime = (handler: FtpHandler): FtpHandler => {
  let uses = 0
  return (peer, argument, usual) => (uses++ === 0 ? handler(peer, argument, usual) : usual())
}

describe("login", () => {
  test("is anonymous, from the URL or from basicAuth, and a session never serves another user or password", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, users: { anonymous: "anonymous@", "a@b": "p:/w", c: "secret" } })
      server.on.RETR = (peer) => peer.send(peer.user.padEnd(7))
      const get = Request.get(`${server.url}/f`)
      const requests = [
        get,
        Request.get(get.url.replace("//", "//a%40b:p%3A%2Fw@")),
        Request.basicAuth(get, "c", "secret")
      ]
      const users = yield* Effect.forEach([...requests, ...requests], textFrom)
      expect(users.map((user) => user.trim())).toEqual(["anonymous", "a@b", "c", "anonymous", "a@b", "c"])
      expect(server.sockets).toHaveLength(3)
      expect(yield* statusOf(Request.basicAuth(get, "c", "guess"))).toBe(530)
      yield* eventually(() => server.openCount() === 3)
    }))

  test("gives the server's address to the response, whether it is accepted or refused", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files, users: { anonymous: "anonymous@" } })
      const get = Request.get(`${url}/f`)
      for (const request of [get, get, Request.basicAuth(get, "who", "what")]) {
        expect(yield* Client.send(request)).toMatchObject({ peerAddress: "127.0.0.1" })
      }
    }))

  test("takes a delayed greeting of many lines, and a user who needs no password", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({
        on: { greeting: "120 Soon\n220-Hello\r\n230 is not the end\r\n220 Ready", USER: "230 In" }
      })
      server.on.SIZE = "213 7"
      server.on.TYPE = "200 Fine"
      expect(yield* Ftp.size(`${server.url}/f`)).toBe(7)
      expect(sent(server, "PASS")).toEqual([])
    }))

  test("ends promptly if the server hangs up, is full, or is no FTP server", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ on: { greeting: (peer) => peer.socket.end() } })
      const request = Request.get(`${url}/f`).pipe(Request.timeout("1 hour"))
      expect(yield* errorOf(request)).toMatchObject({ _tag: "ConnectError", reason: "Refused" })
      on.greeting = (peer) => peer.socket.end("421 Too many users\r\n")
      expect(yield* Client.send(request)).toMatchObject({ status: 421, statusText: "Too many users" })
      on.greeting = "SSH-2.0-OpenSSH"
      expect(yield* errorOf(request)).toMatchObject({ reason: "Protocol" })
    }))

  test("keeps the password out of logs, errors and responses, even if the server repeats it", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      const password = `pässword-${"x".repeat(90)}`
      const request = Request.get(`${url.replace("//", `//u:${password}@`)}/f`).pipe(
        Request.verbosity(3),
        Request.keepAlive(false)
      )
      const shown: Array<string> = []
      for (const start of ["530 Not", "230 Hello", "garbage", "331 Again"]) {
        on.PASS = (peer, given) => peer.reply(`${start} ${given}`)
        const [outcomes, logs] = yield* withLogs(
          Effect.all([toResult(Client.send(request)), toResult(Stream.runDrain(Client.stream(request)))])
        )
        shown.push(...logs, JSON.stringify(outcomes), inspect(outcomes, { depth: 9 }))
      }
      expect(shown).toEqual(expect.arrayContaining(["> USER u", "> PASS <redacted>", "< 530 Not <redacted>"]))
      expect(shown.join("\n")).not.toContain("ssword-")
      const [, logs] = yield* withLogs(Client.send(Request.basicAuth(request, "u", "ab")))
      expect(logs).toContain("> PASS <redacted>")
    }))
})

describe("a session that the server drops", () => {
  test("while it is idle is replaced", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      yield* getContent(`${server.url}/f`)
      server.sockets[0]?.end("421 Timeout\r\n")
      yield* eventually(() => server.openCount() === 0)
      expect(yield* textFrom(Request.get(`${server.url}/f`))).toBe("content")
    }))

  test("just as it is reused is replaced, even for a body that can be read once", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      yield* getContent(`${server.url}/f`)
      for (const goodbye of ["421 Timeout\r\n", ""]) {
        server.on.EPSV = firstTime((peer) => peer.socket.end(goodbye))
        yield* putContent(`${server.url}/up`, Stream.make(bytesOf("once")))
        expect(textOf(server.files.get("up")!)).toBe("once")
      }
      expect([server.sockets.length, sent(server, "STOR").length]).toEqual([3, 2])
    }))

  test("after a command that cannot be repeated is an error", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      const { url } = server
      const calls = {
        DELE: Ftp.remove(`${url}/f`),
        RMD: Ftp.removeDirectory(`${url}/d`),
        SITE: Ftp.command(url, "SITE CHARGE"),
        MKD: Ftp.makeDirectory(`${url}/d`),
        RNTO: Ftp.rename(`${url}/f`, "g"),
        APPE: Client.send(Request.make("APPE", `${url}/f`))
      }
      for (const [verb, call] of Object.entries<Effect.Effect<unknown, unknown, Transport>>(calls)) {
        yield* getContent(`${url}/f`)
        server.on[verb] = (peer) => peer.socket.end()
        expect(yield* Effect.flip(call)).toMatchObject({ reason: "Io" })
        expect(sent(server, verb)).toHaveLength(1)
      }
    }))

  test("before a command that changes something is found out with NOOP, whatever its last words", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      yield* getContent(`${server.url}/f`)
      for (const goodbye of ["", "421 Timeout\r\n", "221 Goodbye\r\n", "500 OOPS: child died\r\n"]) {
        server.files.set("old", bytesOf("old"))
        server.on.NOOP = (peer) => peer.socket.end(goodbye)
        yield* Ftp.remove(`${server.url}/old`)
      }
      expect([server.sockets.length, sent(server, "DELE").length]).toEqual([5, 4])
    }))

  test("before the client has noticed is replaced, and the command arrives once", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      yield* getContent(`${server.url}/f`)
      server.sockets[0]?.destroy()
      expect(yield* statusOf(Request.make("APPE", `${server.url}/f`).pipe(Request.bodyText("!")))).toBe(226)
      server.sockets[1]?.destroy()
      yield* Ftp.rename(`${server.url}/f`, "g")
      expect([textOf(server.files.get("g")!), sent(server, "APPE", "RNTO")]).toEqual(["content!", ["APPE f", "RNTO g"]])
    }))

  test("after it has received the request is no ConnectError, even if it then refuses connections", () =>
    Effect.gen(function* () {
      for (const [verb, method] of [
        ["DELE", "DELETE"],
        ["SIZE", "SIZE"]
      ] as const) {
        const server = yield* ftpServer({ files })
        yield* getContent(`${server.url}/f`)
        server.on[verb] = server.on.greeting = (peer) => peer.socket.end()
        expect(yield* errorOf(Request.make(method, `${server.url}/f`))).toMatchObject({
          _tag: "RequestError",
          reason: "Io"
        })
      }
    }))

  test("every time is tried again only once", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      yield* getContent(`${server.url}/f`)
      server.on.EPSV = (peer) => peer.socket.end("421 Closing\r\n")
      expect(yield* statusOf(Request.get(`${server.url}/f`))).toBe(421)
      expect(server.sockets).toHaveLength(2)
    }))
})

describe("unsolicited replies", () => {
  test("an extra one is not taken for the answer to the next command", () =>
    Effect.gen(function* () {
      const { url, on, sockets } = yield* ftpServer({ files })
      on.DELE = firstTime((peer) => peer.reply("250 Deleted\r\n250 Really"))
      expect([yield* statusOf(Request.del(`${url}/x`)), yield* statusOf(Request.del(`${url}/x`))]).toEqual([250, 550])
      expect(sockets).toHaveLength(2)
    }))

  test("a late completion reply on a data connection that was never used is passed over", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      expect(yield* statusOf(Request.get(`${url}/missing`))).toBe(550)
      on.DELE = (peer, _, usual) => (peer.reply("226 Transfer complete"), usual())
      expect(yield* statusOf(Request.del(`${url}/missing`))).toBe(550)
    }))

  test("a success that does not fit its command is an error, not an empty file", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files, on: { EPSV: "200 Fine", PASV: "227 Somewhere" } })
      expect(yield* errorOf(Request.get(`${url}/f`))).toMatchObject({ reason: "Protocol" })
    }))
})

describe("limits", () => {
  test("a long reply is accepted up to the request's own maxHeadersLength", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ on: { DELE: `${"250-line\r\n".repeat(32_000)}250 Done` } })
      const request = Request.del(`${url}/f`)
      expect(yield* statusOf(Request.maxHeadersLength(request, 400_000))).toBe(250)
      expect(yield* errorOf(request)).toMatchObject({ reason: "HeadersTooLarge" })
    }))
})

describe("the pool", () => {
  it.scopedLive("gets its slots back after an interrupt at any stage, and closes with its layer", () =>
    Effect.gen(function* () {
      let stalls = false
      const server = yield* ftpServer({ files, cut: () => (stalls ? { after: 2, how: "stall" } : undefined) })
      const get = Request.get(`${server.url}/f`)
      const put = Request.put(`${server.url}/up`).pipe(Request.bodyText("content"))
      const work = Effect.gen(function* () {
        for (const stage of ["greeting", "PASS", "TYPE", "EPSV", "SIZE", "RETR", "download", "upload"]) {
          let reached = 0
          stalls = true
          const verb = { download: "RETR", upload: "STOR" }[stage]
          server.on[verb ?? stage] = (_peer, _argument, usual) => (reached++, verb && usual())
          const fibers = yield* Effect.forEach([1, 2, 3, 4, 5], () => fork(Client.send(verb === "STOR" ? put : get)))
          yield* eventually(() => reached === 2)
          yield* Fiber.interruptAll(fibers)
          delete server.on[verb ?? stage]
          yield* eventually(() => server.openCount() + server.openDataCount() === 0)
        }
        stalls = false
        expect(yield* Effect.forEach([get, get, get], textFrom, { concurrency: 3 })).toEqual(Array(3).fill("content"))
        expect(server.openCount()).toBe(2)
      })
      yield* Effect.provide(work, NodeTransport.layerWith({ maxConnectionsPerOrigin: 2 }))
      yield* eventually(() => server.openCount() === 0)
    })
  )

  test("keeps no session that has lost its login, or whose upload failed", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files, on: { DELE: "530 Log in first" } })
      server.on.STOR = async (peer) => {
        peer.reply("150 Go ahead")
        await once((await peer.data()).resume(), "end")
        peer.reply("552 Quota exceeded")
      }
      expect(yield* statusOf(Request.del(`${server.url}/f`))).toBe(530)
      expect(yield* statusOf(Request.put(`${server.url}/f`))).toBe(552)
      expect(yield* textFrom(Request.get(`${server.url}/f`))).toBe("content")
      expect(server.sockets).toHaveLength(3)
    }))

  test("keeps no session with keepAlive off", () =>
    Effect.gen(function* () {
      const server = yield* ftpServer({ files })
      yield* textFrom(Request.get(`${server.url}/f`).pipe(Request.keepAlive(false)))
      yield* eventually(() => server.openCount() === 0)
      expect(server.commands.at(-1)).toBe("QUIT")
    }))
})
