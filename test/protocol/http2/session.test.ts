import { describe, expect, it } from "@effect/vitest"
import { numberOfCode } from "../../../src/protocol/http2/errors.js"
import * as Frame from "../../../src/protocol/http2/frames.js"
import { frame, frames, headerBlock } from "../../support/servers/http2.js"
import { decodeBlock, Peerless } from "./support.js"

const { END_STREAM, END_HEADERS, PADDED } = Frame
const { data, goaway, headers, ok, ping, reset, setting, windowUpdate } = frames
const MIB = 1024 * 1024
const head = (fields: Record<string, string>, flags = 0): Buffer => headers(1, { ":status": "200", ...fields }, flags)
const complete = { kind: "complete" }

describe("a response", () => {
  it("may have interim heads, padding, priority, CONTINUATION and trailers", () => {
    const peerless = Peerless.ready()
    const { seen } = peerless.open()
    const block = headerBlock({ ":status": "200", "set-cookie": " sid=1; Path=/; \t" })
    peerless.receive(
      headers(1, { ":status": "103" }),
      frame(1, PADDED | Frame.HAS_PRIORITY, 1, Buffer.from([2, 0, 0, 0, 0, 9, ...block.subarray(0, 5), 0, 0])),
      frame(9, 0, 1),
      frame(9, END_HEADERS, 1, block.subarray(5)),
      frame(0xfa, 0, 77, Buffer.from("an extension")),
      frame(0, PADDED, 1, Buffer.from("\x03body\0\0\0")),
      headers(1, { "x-sum": "4" }, END_STREAM)
    )
    const fields = ["set-cookie", "sid=1; Path=/;"]
    expect(seen).toEqual({
      interim: [103],
      status: 200,
      fields,
      body: "body",
      trailers: ["x-sum", "4"],
      ending: complete
    })
  })

  it("to a HEAD may state a length and have no body", () => {
    const peerless = Peerless.ready()
    const { seen } = peerless.open({ method: "HEAD" })
    peerless.receive(head({ "content-length": "9" }, END_STREAM))
    expect(seen.ending).toEqual(complete)
  })
})

describe("a stream error costs that stream alone", () => {
  const full = "x".repeat(Frame.FRAME_SIZE)
  const faults: ReadonlyArray<[string, string, Parameters<typeof numberOfCode>[0], ReadonlyArray<Buffer>]> = [
    ["no status", "Protocol", "PROTOCOL_ERROR", [headers(1, { a: "b" })]],
    ["a status of two digits", "Protocol", "PROTOCOL_ERROR", [head({ ":status": "20" })]],
    ["the status 101", "Protocol", "PROTOCOL_ERROR", [head({ ":status": "101" })]],
    ["another pseudo-header", "Protocol", "PROTOCOL_ERROR", [head({ ":path": "/" })]],
    ["a name in capitals", "Protocol", "PROTOCOL_ERROR", [head({ Server: "x" })]],
    ["a line break in a value", "Protocol", "PROTOCOL_ERROR", [head({ a: "b\r\nc: d" })]],
    ["a transfer coding", "Protocol", "PROTOCOL_ERROR", [head({ "transfer-encoding": "gzip" })]],
    ["an end at an interim head", "Protocol", "PROTOCOL_ERROR", [head({ ":status": "103" }, END_STREAM)]],
    ["data before the head", "Protocol", "PROTOCOL_ERROR", [data(1, "x")]],
    ["trailers that do not end it", "Protocol", "PROTOCOL_ERROR", [head({}), headers(1, { a: "b" })]],
    ["a status in the trailers", "Protocol", "PROTOCOL_ERROR", [head({}), head({}, END_STREAM)]],
    ["more data than Content-Length", "Protocol", "PROTOCOL_ERROR", [head({ "content-length": "1" }), data(1, "xy")]],
    ["less data", "Truncated", "PROTOCOL_ERROR", [head({ "content-length": "3" }), data(1, "xy", END_STREAM)]],
    ["a body under 204", "Protocol", "PROTOCOL_ERROR", [head({ ":status": "204" }), data(1, "x", END_STREAM)]],
    ["data after the end", "Protocol", "STREAM_CLOSED", [ok(1), data(1, "x")]],
    ["an oversize DATA frame", "Protocol", "FRAME_SIZE_ERROR", [head({}), data(1, `${full}x`)]],
    ["a short PRIORITY frame", "Protocol", "FRAME_SIZE_ERROR", [frame(2, 0, 1, Buffer.alloc(4))]],
    ["a window update of zero", "Protocol", "PROTOCOL_ERROR", [windowUpdate(1, 0)]],
    ["a window past its limit", "Protocol", "FLOW_CONTROL_ERROR", [windowUpdate(1, Frame.MAX_31_BITS)]],
    ["data past the window", "Protocol", "FLOW_CONTROL_ERROR", [head({}), ...Array<Buffer>(257).fill(data(1, full))]],
    ["large headers", "HeadersTooLarge", "CANCEL", [head({ a: "b".repeat(100) })]]
  ]

  it.each(faults)("%s", (_, reason, code, input) => {
    const peerless = Peerless.ready()
    const [failed, spared] = [peerless.open({ hasBody: true, maxHeadersLength: 100 }), peerless.open()]
    failed.stream.pause()
    peerless.receive(...input, ok(3))
    expect(failed.seen.ending).toMatchObject({ kind: "fault", fault: { reason } })
    expect(spared.seen).toMatchObject({ body: "ok", ending: complete })
    const resets = peerless.sent(Frame.RST_STREAM).map(({ id, payload }) => [id, payload.readUInt32BE()])
    expect([resets, peerless.session.state]).toEqual([[[1, numberOfCode(code)]], "open"])
  })

  it("and the table still follows the headers of a stream that is gone", () => {
    const peerless = Peerless.ready()
    peerless.open().stream.cancel()
    const { seen } = peerless.open()
    const added = Buffer.from([0x88, 0x40, 1, ...Buffer.from("a"), 1, ...Buffer.from("b")])
    peerless.receive(frame(1, END_HEADERS, 1, added), data(1, "late"))
    peerless.receive(frame(1, END_HEADERS | END_STREAM, 3, Buffer.from([0x88, 0x80 + 62])))
    expect(seen).toMatchObject({ fields: ["a", "b"], body: "", ending: complete })
  })
})

describe("a connection error ends every stream, and says GOAWAY", () => {
  const begun = frame(1, 0, 1, headerBlock({ ":status": "200" }))
  const endless = (one: Buffer, ...before: ReadonlyArray<Buffer>) => [...before, Buffer.concat(Array(11_000).fill(one))]
  const faults: ReadonlyArray<[string, Parameters<typeof numberOfCode>[0], ReadonlyArray<Buffer>]> = [
    ["data for the connection", "PROTOCOL_ERROR", [data(0, "x")]],
    ["settings for a stream", "PROTOCOL_ERROR", [frame(4, 0, 1)]],
    ["a stream that was never opened", "PROTOCOL_ERROR", [headers(3)]],
    ["a stream of the server's", "PROTOCOL_ERROR", [reset(2, 0)]],
    ["a push", "PROTOCOL_ERROR", [frame(5, END_HEADERS, 1, Buffer.alloc(4))]],
    ["a stray CONTINUATION", "PROTOCOL_ERROR", [frame(9, END_HEADERS, 1)]],
    ["a frame inside a header block", "PROTOCOL_ERROR", [begun, ping()]],
    ["more padding than frame", "PROTOCOL_ERROR", [head({}), frame(0, PADDED, 1, Buffer.from([2, 0]))]],
    ["padding with no length", "PROTOCOL_ERROR", [head({}), frame(0, PADDED, 1)]],
    ["a frame size setting that is too small", "PROTOCOL_ERROR", [setting(5, 100)]],
    ["a window update of zero", "PROTOCOL_ERROR", [windowUpdate(0, 0)]],
    ["a window past its limit", "FLOW_CONTROL_ERROR", [windowUpdate(0, Frame.MAX_31_BITS)]],
    ["an initial window past its limit", "FLOW_CONTROL_ERROR", [setting(4, 2 ** 31)]],
    ["a short ping", "FRAME_SIZE_ERROR", [frame(6, 0, 0, Buffer.alloc(7))]],
    ["a short reset", "FRAME_SIZE_ERROR", [frame(3, 0, 1, Buffer.alloc(3))]],
    ["half a setting", "FRAME_SIZE_ERROR", [frame(4, 0, 0, Buffer.alloc(3))]],
    [
      "oversize headers, at their frame's header",
      "FRAME_SIZE_ERROR",
      [frame(1, 0, 1, Buffer.alloc(20_000)).subarray(0, 9)]
    ],
    ["a block that cannot be decoded", "COMPRESSION_ERROR", [frame(1, END_HEADERS, 1, Buffer.from([0xff, 0x7f]))]],
    ["endless pings", "ENHANCE_YOUR_CALM", endless(ping())],
    ["endless settings", "ENHANCE_YOUR_CALM", endless(frames.settings())],
    ["endless empty data", "ENHANCE_YOUR_CALM", endless(data(1, ""), head({}))],
    ["endless empty CONTINUATION", "ENHANCE_YOUR_CALM", endless(frame(9, 0, 1), begun)],
    ["endless window updates", "ENHANCE_YOUR_CALM", endless(windowUpdate(0, 1))],
    ["endless extensions", "ENHANCE_YOUR_CALM", endless(frame(0xfa, 0, 0))]
  ]

  it.each(faults)("%s", (_, code, input) => {
    const peerless = Peerless.ready()
    const { seen } = peerless.open()
    peerless.receive(...input)
    expect(seen.ending).toMatchObject({ kind: "fault", fault: { reason: "Protocol" } })
    expect(peerless.sent(Frame.GOAWAY).map(({ payload }) => payload.readUInt32BE(4))).toEqual([numberOfCode(code)])
    expect(peerless.session.state).toBe("closed")
  })

  it("as soon as the first nine bytes are not SETTINGS", () => {
    expect(new Peerless().receive(Buffer.from("HTTP/1.1 ")).session).toMatchObject({
      state: "closed",
      error: { reason: "Protocol" }
    })
  })

  it("for pings between data, if their answers are never taken", () => {
    const peerless = Peerless.ready()
    peerless.open()
    peerless.receive(...endless(Buffer.concat([data(1, "x"), ping()]), head({})))
    expect(peerless.session.error?.errorCode).toBe("ENHANCE_YOUR_CALM")
  })

  it.each([
    ["ended", ok(1)],
    ["reset", reset(1, 8)]
  ])("for endless data on a stream that the server itself has %s", (_, ending) => {
    const peerless = Peerless.ready()
    peerless.open()
    peerless.receive(...endless(data(1, "late"), ending))
    expect(peerless.session.error?.errorCode).toBe("ENHANCE_YOUR_CALM")
  })

  it("but not for what was on its way when a stream passed its Content-Length", () => {
    const peerless = Peerless.ready()
    peerless.open()
    peerless.receive(...endless(data(1, "late"), head({ "content-length": "1" })))
    expect(peerless.session.state).toBe("open")
  })

  it("but not for pings that are spread over time, or for what a cancelled stream still had on its way", () => {
    const peerless = Peerless.ready()
    peerless.open().stream.cancel()
    peerless.receive(...endless(data(1, "late"), head({})))
    for (; peerless.now < 300_000; peerless.now += 20) peerless.receive(ping()).sent()
    expect(peerless.receive(ping()).sent()).toMatchObject([{ type: 6, flags: 1, payload: Buffer.from("pingpong") }])
  })
})

describe("sending", () => {
  const lengths = (peerless: Peerless, budget?: number) =>
    peerless.sent(Frame.DATA, budget).map(({ id, payload }) => [id, payload.length])

  it("splits large headers into CONTINUATION frames", () => {
    const peerless = Peerless.ready()
    const fields = [":method", "GET", "x-large", "\xff".repeat(40_000)]
    peerless.open({ fields })
    const sent = peerless.sent()
    expect(sent.map(({ type, flags }) => [type, flags])).toEqual([
      [1, END_STREAM],
      [9, 0],
      [9, END_HEADERS]
    ])
    expect(decodeBlock(sent.map(({ payload }) => payload))).toEqual(fields)
  })

  it("gives the streams turns, within the budget and the connection's window", () => {
    const peerless = Peerless.ready(setting(4, MIB))
    for (let count = 0; count < 3; count++) peerless.open({ hasBody: true }).stream.send(new Uint8Array(MIB))
    expect(lengths(peerless, 20_000)).toEqual([
      [1, 16_384],
      [3, 16_384]
    ])
    expect(lengths(peerless)).toEqual([
      [5, 16_384],
      [1, 16_383]
    ])
    expect(peerless.session.hasOutput).toBe(false)
    expect(lengths(peerless.receive(windowUpdate(0, 20_000)))).toEqual([
      [3, 16_384],
      [5, 3616]
    ])
  })

  it("follows a change of the initial window on open streams, even below zero", () => {
    const peerless = Peerless.ready(setting(4, 100))
    const { stream } = peerless.open({ hasBody: true })
    stream.send(new Uint8Array(1000))
    expect(lengths(peerless)).toEqual([[1, 100]])
    expect(lengths(peerless.receive(setting(4, 40), windowUpdate(1, 60)))).toEqual([])
    expect(lengths(peerless.receive(setting(4, 65)))).toEqual([[1, 25]])
  })

  it("ends a body with no window left, and never ends one that was cancelled", () => {
    const peerless = Peerless.ready(setting(4, 0))
    const [ended, cancelled] = [peerless.open({ hasBody: true }).stream, peerless.open({ hasBody: true }).stream]
    cancelled.send(new Uint8Array(5))
    cancelled.end()
    cancelled.cancel()
    ended.end()
    expect(peerless.receive(setting(4, 100)).sent(Frame.DATA)).toMatchObject([{ id: 1, flags: END_STREAM }])
  })
})

describe("the receive window", () => {
  const granted = (peerless: Peerless, mebibytes: number): number => {
    const full = data(1, "x".repeat(Frame.FRAME_SIZE))
    peerless.receive(...Array<Buffer>(64 * mebibytes).fill(full))
    return peerless.sent(Frame.WINDOW_UPDATE).reduce((sum, { payload }) => sum + payload.readUInt32BE(), 0) / MIB
  }

  it("is withheld while the reader pauses, and grows to 16 MiB while it keeps up", () => {
    const peerless = Peerless.ready()
    const { stream } = peerless.open()
    peerless.receive(head({}))
    stream.pause()
    expect(granted(peerless, 4)).toBe(0)
    stream.resume()
    expect(granted(peerless, 0)).toBe(4)
    expect([granted(peerless, 32), stream.receiveWindow / MIB]).toEqual([32 + 12, 16])
  })

  it("counts padding", () => {
    const peerless = Peerless.ready()
    const { seen } = peerless.open()
    const padded = frame(0, PADDED, 1, Buffer.concat([Buffer.from("\xfex", "latin1"), Buffer.alloc(254)]))
    peerless.receive(head({}), ...Array<Buffer>(2048).fill(padded))
    expect([seen.body.length, granted(peerless, 0)]).toEqual([2048, 0.5])
  })

  it("of the connection is renewed when half is used, by data that nobody wants too", () => {
    const peerless = Peerless.ready()
    peerless.open().stream.cancel()
    const skipped = frame(0, 0, 1, Buffer.alloc(8 * MIB))
    for (let count = 0; count < 130; count++) peerless.session.receive(skipped, skipped.length, 0)
    const updates = peerless.sent(Frame.WINDOW_UPDATE).map(({ id, payload }) => [id, payload.readUInt32BE() / MIB])
    expect(updates).toEqual(Array(2).fill([0, 512]))
  })
})

describe("the connection", () => {
  it("drains after a GOAWAY, and tells the streams above it that they were not processed", () => {
    const peerless = Peerless.ready()
    const [first, second] = [peerless.open(), peerless.open()]
    peerless.receive(goaway(Frame.MAX_31_BITS), goaway(1), ok(1))
    expect([first.seen.ending, second.seen.ending?.kind, peerless.session.state]).toEqual([
      complete,
      "unprocessed",
      "draining"
    ])
  })

  it("drains once its stream ids have run out", () => {
    const peerless = Peerless.ready(undefined, Frame.MAX_31_BITS - 2)
    peerless.open()
    expect(peerless.session.state).toBe("open")
    const { stream, seen } = peerless.open()
    peerless.receive(ok(Frame.MAX_31_BITS))
    expect([stream.id, seen.ending, peerless.session.state]).toEqual([Frame.MAX_31_BITS, complete, "draining"])
  })

  it("reports only the answer to its latest ping", () => {
    const peerless = Peerless.ready()
    peerless.session.ping()
    peerless.session.ping()
    const [first, second] = peerless.sent(Frame.PING).map(({ payload }) => frame(6, 1, 0, payload))
    expect([peerless.receive(first as Buffer).pongs, peerless.receive(second as Buffer).pongs]).toEqual([0, 1])
  })
})
