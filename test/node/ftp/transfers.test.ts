import { once } from "node:events"
import { setTimeout as sleep } from "node:timers/promises"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Client, getContent, Request } from "effect-requests"
import { bytesOf, collect, sameBytes, seededBytes, seededRandom, textOf } from "../../support/samples/data.js"
import { fold, repeatValue } from "../../support/effect/runtime.js"
import { type FtpCut, ftpServer } from "../../support/servers/ftp.js"
import { eventually } from "../../support/servers/http.js"
import { errorOf, statusOf, test, textFrom } from "./support.js"

const files = { "a.txt": "0123456789" }
const big = seededBytes(1_000_000)
const huge = new Uint8Array(48_000_000)

const upload = (url: string, source: Stream.Stream<Uint8Array, unknown>): Request.Request =>
  Request.put(url).pipe(Request.setBody(Body.stream(source)))

describe("a cut download", () => {
  test("is never a success, wherever and however it is cut", () =>
    Effect.gen(function* () {
      const random = seededRandom(4)
      let cut: FtpCut | undefined
      const { url, on } = yield* ftpServer({ files: { big }, cut: () => cut })
      const ways = [{ how: "close" }, { how: "reset" }, { how: "drop" }, { reply: "451 Disk error" }] as const
      for (const hasSize of [true, false]) {
        if (!hasSize) on.SIZE = "502 No"
        for (const way of [...ways, ...(hasSize ? [{ reply: "226 All is well" }] : [])]) {
          cut = { after: Math.floor(random() * big.length), ...way }
          expect((yield* Effect.flip(getContent(`${url}/big`)))._tag).toMatch(/RequestError|StatusError/)
          const streamed = yield* Effect.flip(collect(Client.stream(Request.get(`${url}/big`))))
          expect(streamed).toMatchObject({ reason: expect.stringMatching(/Truncated|Io/) as string })
        }
      }
      cut = undefined
      expect(sameBytes(yield* getContent(`${url}/big`), big)).toBe(true)
    }))

  test("has the completion reply as its status, and as a stream gives what came and then fails", () =>
    Effect.gen(function* () {
      let reply = "426 Broken"
      const { url } = yield* ftpServer({ files, cut: () => ({ after: 4, reply }) })
      const request = Request.get(`${url}/a.txt`)
      expect(yield* statusOf(request)).toBe(426)
      let text = ""
      const read = Effect.flip(
        Stream.runForEach(Client.stream(request), (chunk) => Effect.succeed((text += textOf(chunk))))
      )
      expect((yield* read).message).toContain("after 4 bytes with 426 Broken")
      expect(text).toBe("0123")
      reply = "551 No"
      expect(yield* read).toMatchObject({ reason: "Ftp" })
    }))

  test("fails even if every byte came, when no completion reply does", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files, cut: () => ({ after: 10, how: "drop" }) })
      expect(yield* errorOf(Request.get(`${url}/a.txt`))).toMatchObject({ reason: "Io", code: "ECONNRESET" })
    }))

  test("ends after a negative completion reply even if the data connection stays open", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ files, on: { RETR: "150 Here\r\n451 Or not" } })
      expect(yield* statusOf(Request.get(`${url}/a.txt`).pipe(Request.timeout({ body: 200 })))).toBe(451)
    }))
})

describe("the order of a download's events", () => {
  test("the completion reply may come before the data, even with the control connection's end", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      on.RETR = async (peer) => {
        const data = await peer.data()
        peer.reply("150 Here\r\n226 Sent\r\n421 Goodbye")
        await sleep(50)
        data.end("0123456789")
      }
      // Our close of the control connection must not make this server drop the data.
      on.PASS = (peer, _, usual) => (peer.socket.removeAllListeners("close"), usual())
      expect(yield* textFrom(Request.get(`${url}/a.txt`))).toBe("0123456789")
    }))

  test("the data may come before the 150, and the 150 may be left out", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files: { big } })
      for (const replies of ["150 Here\r\n226 Sent", "226 Sent"]) {
        on.RETR = async (peer) => {
          ;(await peer.data()).end(big)
          await sleep(50)
          peer.reply(replies)
        }
        expect(sameBytes(yield* getContent(`${url}/big`), big)).toBe(true)
      }
    }))

  test("the completion reply may wait for our side of the data connection to close", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files })
      on.RETR = async (peer) => {
        peer.reply("150 Here")
        await once((await peer.data()).resume().end("0123456789"), "close")
        peer.reply("226 Sent")
      }
      expect(yield* textFrom(Request.get(`${url}/a.txt`))).toBe("0123456789")
    }))
})

describe("timeouts", () => {
  test("a slow and steady transfer outlasts them, though the control connection is silent", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files: { slow: "x".repeat(30) } })
      on.RETR = async (peer) => {
        peer.reply("150 Here")
        const data = await peer.data()
        for (let count = 0; count < 30; count++) data.write(await sleep(15, "x"))
        data.end()
        peer.reply("226 Sent")
      }
      const request = Request.get(`${url}/slow`).pipe(Request.timeout({ headers: 300, body: 300 }))
      expect(yield* textFrom(request)).toHaveLength(30)
    }))

  test("a reader that pauses holds the server back, and its time does not count", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files: { huge } })
      let isSent = false
      on.RETR = (_peer, _path, usual) => usual().then(() => (isSent = true))
      const response = yield* Client.open(Request.get(`${url}/huge`).pipe(Request.timeout({ body: 200 })))
      yield* Effect.sleep(300)
      expect(isSent).toBe(false)
      expect(yield* fold(response.body, 0, (sum, chunk) => sum + chunk.length)).toBe(huge.length)
    }))

  test("a source that pauses does not count either", () =>
    Effect.gen(function* () {
      const { url, files } = yield* ftpServer()
      const late = Stream.fromEffect(Effect.delay(Effect.succeed(bytesOf("late")), 200))
      const request = upload(`${url}/f`, Stream.concat(Stream.make(bytesOf("early ")), late))
      expect(yield* statusOf(Request.timeout(request, { send: 100 }))).toBe(226)
      expect(textOf(files.get("f")!)).toBe("early late")
    }))

  test("a stall names its phase", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ files, cut: () => ({ after: 4, how: "stall" }) })
      const [get, put] = [Request.get(`${url}/a.txt`), Request.put(`${url}/f`)]
      const stalls = (request: Request.Request, phase: keyof Request.PhaseTimeouts) =>
        Effect.map(errorOf(Request.timeout(request, { [phase]: 100 })), (error) =>
          expect(error).toMatchObject({ _tag: "TimeoutError", phase })
        )
      yield* stalls(get, "body")
      yield* stalls(Request.bodyBytes(put, huge), "send")
      yield* stalls(Request.bodyText(put, "small"), "headers")
      on.RETR = async (peer) => void (peer.reply("150 Here"), (await peer.data()).end("0123456789"))
      yield* stalls(get, "body")
      on.SIZE = () => {}
      yield* stalls(get, "headers")
      on.greeting = () => {}
      yield* stalls(get, "connect")
    }))
})

describe("an upload", () => {
  test("that the server cuts gives the server's reason, and its source is finalized", () =>
    Effect.gen(function* () {
      const { url } = yield* ftpServer({ cut: () => ({ after: 100_000, how: "reset", reply: "552 Quota exceeded" }) })
      let isFinalized = false
      const endless = Stream.ensuring(
        repeatValue(big),
        Effect.sync(() => (isFinalized = true))
      )
      expect(yield* statusOf(upload(`${url}/f`, endless))).toBe(552)
      expect(isFinalized).toBe(true)
    }))

  test("is not a success because the server says so too early, or says nothing", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer({ cut: () => ({ after: 1, how: "drop" }) })
      expect(yield* errorOf(Request.put(`${url}/f`).pipe(Request.bodyText("all")))).toMatchObject({ reason: "Io" })
      on.STOR = "150 Go ahead\r\n226 Stored"
      expect(yield* errorOf(upload(`${url}/f`, Stream.never))).toMatchObject({ reason: "Truncated" })
    }))

  test("whose source fails is reset, so that the server does not take it for whole", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer()
      let ending: string | undefined
      let hasData = false
      on.STOR = async (peer) => {
        peer.reply("150 Go ahead")
        const data = await peer.data()
        peer.socket.removeAllListeners("close")
        data.on("data", () => (hasData = true))
        data.on("end", () => (ending = "clean")).on("error", () => (ending = "reset"))
      }
      const broken = Effect.andThen(
        eventually(() => hasData),
        Effect.fail("no more")
      )
      const request = upload(`${url}/f`, Stream.concat(Stream.make(bytesOf("start")), Stream.fromEffect(broken)))
      expect(yield* errorOf(request)).toMatchObject({ reason: "BodySource" })
      yield* eventually(() => ending !== undefined)
      expect(ending).toBe("reset")
    }))

  test("goes on when the server closes its own half at once", () =>
    Effect.gen(function* () {
      const { url, on } = yield* ftpServer()
      let length = 0
      on.STOR = async (peer) => {
        const data = (await peer.data()).end()
        peer.reply(await sleep(50, "150 Go ahead"))
        await once(
          data.on("data", (chunk) => (length += chunk.length)),
          "end"
        )
        peer.reply("226 Stored")
      }
      expect(yield* statusOf(Request.put(`${url}/f`).pipe(Request.bodyBytes(big)))).toBe(226)
      expect(length).toBe(big.length)
    }))
})
