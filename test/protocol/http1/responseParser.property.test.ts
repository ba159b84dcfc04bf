import { createServer, type IncomingMessage } from "node:http"
import { Duplex } from "node:stream"
import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { Fault } from "../../../src/protocol/fault.js"
import { encodeHead, type ResponseHead } from "../../../src/protocol/http1/head.js"
import { ResponseParser } from "../../../src/protocol/http1/responseParser.js"
import { parseTarget } from "../../../src/protocol/url/url.js"
import { cutAt, cutPlaces, mutated, runs } from "../../support/property.js"

/** Feeds the pieces through one buffer that is wiped after each, as a socket's is, and then closes. */
const parse = (pieces: ReadonlyArray<string>, limit = 4096) => {
  const result = { head: undefined as ResponseHead | undefined, body: "", rest: "", refused: false }
  const events = {
    interim() {},
    head: (head: ResponseHead) => void (result.head = head),
    data: (chunk: Uint8Array) => void (result.body += Buffer.from(chunk).toString("latin1"))
  }
  const parser = new ResponseParser(events, "GET", limit)
  const buffer = Buffer.alloc(Math.max(...pieces.map((piece) => piece.length)) + 8, "\n")
  try {
    for (const piece of pieces) {
      result.rest += piece.slice(parser.feed(buffer, buffer.write(piece, "latin1")))
      buffer.fill("\n")
    }
    parser.finish()
  } catch (fault) {
    if (!(fault instanceof Fault)) throw fault
    result.refused = true
  }
  return result
}

const bytes = FastCheck.string({ unit: FastCheck.nat(255).map((code) => String.fromCharCode(code)) })
const value = bytes.map((text) => text.replace(/[\0\r\n]/g, "").replace(/^[ \t]+|[ \t]+$/g, ""))
const fields = FastCheck.array(FastCheck.tuple(FastCheck.stringMatching(/^X-[A-Za-z]{1,8}$/), value), { maxLength: 5 })

const messages = FastCheck.record({
  status: FastCheck.constantFrom(200, 404, 999),
  fields,
  chunks: FastCheck.array(
    bytes.filter((chunk) => chunk !== ""),
    { maxLength: 5 }
  ),
  isChunked: FastCheck.boolean(),
  hasInterim: FastCheck.boolean(),
  end: FastCheck.constantFrom("\r\n", "\n")
}).map(({ status, fields, chunks, isChunked, hasInterim, end }) => {
  const body = chunks.join("")
  const all = [...fields, isChunked ? ["Transfer-Encoding", "chunked"] : ["Content-Length", String(body.length)]]
  const head = [`HTTP/1.1 ${status} Text`, ...all.map((field) => field.join(": ")), "", ""].join(end)
  const framed = [...chunks.flatMap((chunk) => [`${chunk.length.toString(16)};e=1`, chunk]), "0", "T: t", "", ""].join(
    end
  )
  const text = (hasInterim ? `HTTP/1.1 103 Hint${end}${end}` : "") + head + (isChunked ? framed : body)
  return { text, body, isChunked, head: { minorVersion: 1, status, statusText: "Text", fields: all.flat() } }
})

it("reads a response whole, split anywhere or a byte at a time, and leaves what follows it", () =>
  FastCheck.assert(
    FastCheck.property(messages, bytes, cutPlaces, ({ text, head, body }, rest, places) => {
      for (const pieces of [[text + rest], cutAt(text + rest, places), [...(text + rest)]]) {
        expect(parse(pieces)).toEqual({ head, body, rest, refused: false })
      }
    }),
    runs
  ))

it("never takes a response that was cut short", () =>
  FastCheck.assert(
    FastCheck.property(messages, FastCheck.nat(), ({ text }, place) => {
      expect(parse([text.slice(0, place % text.length)]).refused).toBe(true)
    }),
    runs
  ))

it("gives a mutated response one outcome however it is split, and throws only Faults", () =>
  FastCheck.assert(
    FastCheck.property(
      mutated(messages.map(({ text }) => text)),
      cutPlaces,
      FastCheck.constantFrom(60, 4096),
      (text, places, limit) => {
        expect(parse(cutAt(text, places), limit)).toEqual(parse([text], limit))
        expect(parse(["", ...text], limit)).toEqual(parse([text], limit))
      }
    ),
    runs
  ))

it("writes a head that Node's parser reads back", () =>
  FastCheck.assert(
    FastCheck.asyncProperty(FastCheck.string({ unit: "grapheme" }), fields, async (path, pairs) => {
      const target = parseTarget(`http://h.test/${path}`).path
      const sent = ["Host", "h.test", ...pairs.flat().map((text) => text.replace(/[\0-\x08\x0b-\x1f\x7f]/g, "x"))]
      const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() })
      const request = await new Promise<IncomingMessage>((resolve, reject) => {
        createServer(resolve).on("clientError", reject).emit("connection", socket)
        socket.push(encodeHead("GET", target, sent), "latin1")
      })
      socket.destroy()
      expect([request.url, request.rawHeaders]).toEqual([target, sent])
    }),
    runs
  ))
