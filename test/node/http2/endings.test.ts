import { constants } from "node:http2"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Request, Response } from "effect-requests"
import { collect, textOf } from "../../support/samples/data.js"
import {
  END_STREAM,
  frame,
  type FrameReply,
  frames,
  frameServer,
  h2cServer,
  headerBlock,
  thenHangUp
} from "../../support/servers/http2.js"
import { eventually } from "../../support/servers/http.js"
import { test } from "../../support/transportTest.js"
import { failureOf, h2, oneShot, textFrom } from "./support.js"

const { NGHTTP2_CANCEL, NGHTTP2_INTERNAL_ERROR, NGHTTP2_NO_ERROR, NGHTTP2_REFUSED_STREAM } = constants
const { data, goaway, headers, reset } = frames
const ok: FrameReply = (id) => [frames.ok(id)]
const refuse: FrameReply = (id) => [reset(id, NGHTTP2_REFUSED_STREAM)]
const post = (url: string) => Request.bodyText(Request.post(url), "pay")

describe("a body that is cut short", () => {
  const begun = (id: number) => [headers(id), data(id, "part")]
  const sized = (id: number) => [headers(id, { ":status": "200", "content-length": "9" })]
  const cuts: Record<string, FrameReply> = {
    "a reset with NO_ERROR": (id) => [...begun(id), reset(id, NGHTTP2_NO_ERROR)],
    "a reset with CANCEL": (id) => [...begun(id), reset(id, NGHTTP2_CANCEL)],
    "a reset with INTERNAL_ERROR": (id) => [...begun(id), reset(id, NGHTTP2_INTERNAL_ERROR)],
    "a reset with REFUSED_STREAM": (id) => [...begun(id), reset(id, NGHTTP2_REFUSED_STREAM)],
    "a closed connection": thenHangUp(begun),
    "a polite GOAWAY and a close": thenHangUp((id) => [...begun(id), goaway(id)]),
    "a GOAWAY that disowns the stream": (id) => [...begun(id), goaway(0)],
    "a GOAWAY with an error": (id) => [...begun(id), goaway(id, NGHTTP2_INTERNAL_ERROR)],
    "an END_STREAM before Content-Length": thenHangUp((id) => [...sized(id), data(id, "part", END_STREAM)])
  }
  for (const [name, cut] of Object.entries(cuts)) {
    test(`by ${name} fails, after what it got, and is not sent again`, () =>
      Effect.gen(function* () {
        const { url, ids } = yield* frameServer(cut)
        expect(yield* failureOf(url)).toMatchObject({ _tag: "RequestError", reason: "Truncated" })
        const seen: Array<string> = []
        const other = yield* frameServer(cut)
        const reading = Stream.runForEach(h2.stream(Request.get(other.url)), (chunk) =>
          Effect.sync(() => seen.push(textOf(chunk)))
        )
        expect(yield* Effect.flip(reading)).toMatchObject({ reason: "Truncated" })
        expect([seen, ids]).toEqual([["part"], [1]])
      }))
  }

  test("while its reader is paused fails too, and a whole one survives the loss of its connection", () =>
    Effect.gen(function* () {
      const large = (id: number) => [headers(id), ...Array.from({ length: 300 }, () => data(id, "x".repeat(10_000)))]
      const cut = yield* frameServer(thenHangUp((id) => [...large(id), reset(id, NGHTTP2_NO_ERROR)]))
      const whole = yield* frameServer(thenHangUp((id) => [...large(id), data(id, "", END_STREAM), goaway(id, 2)]))
      const first = yield* h2.open(Request.get(cut.url))
      const second = yield* h2.open(Request.get(whole.url))
      yield* eventually(() => cut.openCount() + whole.openCount() === 0)
      let received = 0
      const reading = Stream.runForEach(first.body, (chunk) => Effect.sync(() => (received += chunk.length)))
      expect([yield* Effect.flip(reading), received]).toMatchObject([{ reason: "Truncated" }, 3_000_000])
      expect(Buffer.concat(yield* collect(second.body)).length).toBe(3_000_000)
    }))
})

describe("a whole response", () => {
  test("stands when a reset with NO_ERROR follows it, and may end in trailers or at its head", () =>
    Effect.gen(function* () {
      const { url } = yield* frameServer(
        (id) => [frames.ok(id, "early"), reset(id, NGHTTP2_NO_ERROR)],
        (id) => [headers(id), data(id, "trailed"), headers(id, { "x-sum": "1" }, END_STREAM)],
        (id) => [headers(id, { ":status": "103", link: "</a>" }), headers(id, { ":status": "200" }, END_STREAM)]
      )
      expect(yield* textFrom(oneShot(url, Stream.never))).toBe("early")
      expect(yield* textFrom(url)).toBe("trailed")
      const bare = yield* h2.send(Request.get(url))
      expect([bare.status, [...bare.headers], Response.text(bare)]).toEqual([200, [], ""])
    }))
})

describe("a request that was not processed", () => {
  const refusals: Record<string, FrameReply> = {
    REFUSED_STREAM: refuse,
    GOAWAY: () => [goaway(0)],
    "GOAWAY with an error": thenHangUp(() => [goaway(0, NGHTTP2_INTERNAL_ERROR)])
  }
  for (const [name, refusal] of Object.entries(refusals)) {
    test(`is sent again after ${name}, even a POST`, () =>
      Effect.gen(function* () {
        const { url, ids } = yield* frameServer(refusal, ok)
        expect(yield* textFrom(post(url))).toBe("ok")
        expect(ids).toEqual(name === "REFUSED_STREAM" ? [1, 3] : [1, 1])
      }))

    test(`is given up after four times ${name}`, () =>
      Effect.gen(function* () {
        const { url, ids } = yield* frameServer(refusal)
        expect(yield* failureOf(url)).toMatchObject({ _tag: "ConnectError", reason: "Refused" })
        expect(ids).toHaveLength(4)
      }))
  }

  test("is not sent again once a one-shot body has been read, but is while it still awaits 100 Continue", () =>
    Effect.gen(function* () {
      const { url, ids } = yield* frameServer(refuse, refuse, ok)
      expect(yield* failureOf(oneShot(url))).toMatchObject({ reason: "BodyNotReplayable" })
      expect(ids).toHaveLength(1)
      expect(yield* textFrom(Request.expectContinue(oneShot(url), true))).toBe("ok")
    }))

  test("goes ahead of those that have not been sent yet", () =>
    Effect.gen(function* () {
      const { url } = yield* frameServer(
        (id) => [frames.settings(2), frames.ok(id)],
        () => [],
        () => [goaway(3), frames.ok(3, "covered")],
        (id) => [frames.ok(id, `stream ${id}`)]
      )
      yield* textFrom(url)
      const texts = yield* Effect.replicateEffect(textFrom(url), 3, { concurrency: 3 })
      expect(texts).toEqual(["covered", "stream 1", "stream 3"])
    }))

  test("gets its turn from a server that takes one request on each connection", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* frameServer((id) => (id === 1 ? [goaway(1), frames.ok(1)] : []))
      const texts = yield* Effect.all(
        Array.from({ length: 12 }, () => textFrom(post(url))),
        { concurrency: 12 }
      )
      expect([texts.join(""), sockets.length]).toEqual(["ok".repeat(12), 12])
    }))
})

describe("a request that may have been processed", () => {
  const losses: Record<string, FrameReply> = {
    "a reset with NO_ERROR": (id) => [reset(id, NGHTTP2_NO_ERROR)],
    "a reset with CANCEL": (id) => [reset(id, NGHTTP2_CANCEL)],
    "a GOAWAY that covers it": thenHangUp((id) => [goaway(id)]),
    "a GOAWAY that covers it, with the code REFUSED_STREAM": (id) => [goaway(id, NGHTTP2_REFUSED_STREAM)],
    "an interim response and a refusal": (id) => [headers(id, { ":status": "103" }), reset(id, NGHTTP2_REFUSED_STREAM)],
    "the close of a new connection": thenHangUp(() => [])
  }
  for (const [name, loss] of Object.entries(losses)) {
    test(`is not sent again after ${name}`, () =>
      Effect.gen(function* () {
        const { url, ids } = yield* frameServer(loss, ok)
        expect(yield* failureOf(url)).toMatchObject({ _tag: "RequestError", reason: "Io", code: "ECONNRESET" })
        expect(ids).toEqual([1])
      }))
  }

  test("is sent once more if a reused connection dies under it, but only if it is idempotent", () =>
    Effect.gen(function* () {
      const hangUp = thenHangUp(() => [])
      const { url, ids } = yield* frameServer(ok, hangUp, ok, hangUp, ok)
      expect([yield* textFrom(url), yield* textFrom(url)]).toEqual(["ok", "ok"])
      expect(yield* failureOf(post(url))).toMatchObject({ reason: "Io" })
      expect(ids).toEqual([1, 3, 1, 3])
    }))

  test("is not sent again if a reused connection said GOAWAY, and covered it, before it closed", () =>
    Effect.gen(function* () {
      const farewell = thenHangUp((id) => [goaway(id)])
      const { url, ids } = yield* frameServer(ok, farewell, ok)
      yield* textFrom(url)
      expect([yield* failureOf(url), ids]).toMatchObject([{ reason: "Io" }, [1, 3]])
    }))

  test("says what to do when the server demands HTTP/1.1", () =>
    Effect.gen(function* () {
      const { url } = yield* frameServer((id) => [reset(id, constants.NGHTTP2_HTTP_1_1_REQUIRED)])
      expect((yield* failureOf(url)).message).toContain('set httpVersion to "1.1"')
    }))
})

describe("maxHeadersLength", () => {
  const tooLarge = { reason: "HeadersTooLarge", message: expect.stringContaining("maxHeadersLength") as string }
  const filler = { "x-filler": "x".repeat(100) }

  test("bounds a run of interim responses and the trailers, and spares the connection", () =>
    Effect.gen(function* () {
      const { url, sockets } = yield* frameServer(
        (id) => Array.from({ length: 50 }, () => headers(id, { ":status": "103" })),
        (id) => [headers(id), headers(id, filler, END_STREAM)],
        ok
      )
      const request = Request.maxHeadersLength(Request.get(url), 100)
      expect(yield* failureOf(request)).toMatchObject(tooLarge)
      expect(yield* failureOf(request)).toMatchObject(tooLarge)
      expect([yield* textFrom(request), sockets.length]).toEqual(["ok", 1])
    }))

  test("is named when a header block never ends", () =>
    Effect.gen(function* () {
      const { url } = yield* frameServer((id) => [
        frame(1, 0, id, headerBlock({ ":status": "200" })),
        ...Array.from({ length: 20_000 }, () => frame(9, 0, id, headerBlock(filler)))
      ])
      expect(yield* failureOf(url)).toMatchObject(tooLarge)
    }))

  test("is the only limit on the number of fields", () =>
    Effect.gen(function* () {
      const cookies = Array.from({ length: 2000 }, (_, at) => `c${at}=value`)
      const { url } = yield* h2cServer((stream) => stream.respond({ "set-cookie": cookies }, { endStream: true }), {
        maxSendHeaderBlockLength: 1_000_000
      })
      expect(yield* failureOf(url)).toMatchObject(tooLarge)
      const response = yield* h2.send(Request.maxHeadersLength(Request.get(url), 100_000))
      expect(response.headers.getAll("set-cookie")).toEqual(cookies)
    }))
})

// Several of these wait for a PING to go unanswered.
describe.concurrent("a malformed response", () => {
  const ofStream: Record<string, FrameReply> = {
    "no status": (id) => [headers(id, { a: "b" }, END_STREAM)],
    "a length that is no number": (id) => [headers(id, { ":status": "200", "content-length": "x" })]
  }
  for (const [name, flaw] of Object.entries(ofStream)) {
    test(`with ${name} is a protocol error`, () =>
      Effect.gen(function* () {
        expect(yield* failureOf((yield* frameServer(flaw)).url)).toMatchObject({ reason: "Protocol" })
      }))
  }

  const ofConnection: Record<string, FrameReply> = {
    "a header block that cannot be decoded": (id) => [frame(1, 4, id, Buffer.from([0xff, 0x7f]))],
    "a field that announces a megabyte": (id) => [frame(1, 0, id, Buffer.from([0, 1, 97, 0x7f, 0xff, 0xff, 0x3f]))],
    "data for the connection itself": () => [data(0, "x")]
  }
  for (const [name, flaw] of Object.entries(ofConnection)) {
    test(`with ${name} fails, and the next request gets a new connection`, () =>
      Effect.gen(function* () {
        const { url, ids } = yield* frameServer(flaw, ok)
        const reason = name.includes("megabyte") ? "HeadersTooLarge" : "Protocol"
        expect(yield* failureOf(url)).toMatchObject({ _tag: "RequestError", reason })
        expect([yield* textFrom(url), ids]).toEqual(["ok", [1, 1]])
      }))
  }
})
