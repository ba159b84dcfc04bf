import { createServer } from "node:http2"
import { Duplex } from "node:stream"
import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { Fault } from "../../../src/protocol/fault.js"
import { fieldPairs } from "../../../src/protocol/http/fields.js"
import { HpackEncoder } from "../../../src/protocol/http2/hpack/encoder.js"
import { requestFields } from "../../../src/protocol/http2/messages.js"
import { cutAt, cutPlaces, mutated, runs } from "../../support/property.js"
import { frame, frames } from "../../support/servers/http2.js"
import { Peerless, type Seen } from "./support.js"

/** Any bytes that a header may hold, with no blank at either end. Letters make the encoder choose the Huffman code. */
const value = FastCheck.tuple(FastCheck.uint8Array({ maxLength: 20 }), FastCheck.constantFrom(0, 3, 300)).map(
  ([bytes, letters]) =>
    `a${Buffer.from(bytes)
      .toString("latin1")
      .replace(/[\0-\x08\x0a-\x1f\x7f]/g, "")}${"e".repeat(letters)}z`
)
const fields = FastCheck.uniqueArray(
  FastCheck.tuple(FastCheck.constantFrom("x-a", "x-b", "x-c", "accept", "via"), value),
  {
    selector: ([name]) => name
  }
).map((pairs) => pairs.flat())

const response = FastCheck.record({
  fields,
  chunks: FastCheck.array(FastCheck.string(), { maxLength: 4 }),
  padding: FastCheck.nat(5),
  cuts: FastCheck.array(FastCheck.nat(), { maxLength: 2 })
})

/** Three responses whose frames are interleaved, and what their listeners must be told. */
const conversation = FastCheck.tuple(response, response, response).map((responses) => {
  const encoder = new HpackEncoder()
  const heads = responses.flatMap(({ fields, cuts, chunks }, at) => {
    const length = ["content-length", String(chunks.join("").length)]
    const block = Uint8Array.from(encoder.encode([":status", "200", ...fields, ...length], () => false))
    return cutAt(block, cuts).map((piece, nth) =>
      frame(nth === 0 ? 1 : 9, nth === cuts.length ? 4 : 0, 2 * at + 1, Buffer.from(piece))
    )
  })
  const bodies = [0, 1, 2, 3, 4].flatMap((nth) =>
    responses.map(({ chunks, padding }, at) => {
      const payload = Buffer.concat([Buffer.from([padding]), Buffer.from(chunks[nth] ?? ""), Buffer.alloc(padding)])
      return frame(0, nth === 4 ? 9 : 8, 2 * at + 1, payload)
    })
  )
  return { responses, wire: Buffer.concat([...heads, frames.ping(), frames.windowUpdate(1, 5), ...bodies]) }
})

const play = (pieces: ReadonlyArray<Uint8Array>): Array<Seen> => {
  const peerless = Peerless.ready()
  const seen = [1, 3, 5].map(() => peerless.open().seen)
  peerless.receive(...pieces).session.close()
  return seen
}

it("reads the responses that were sent, however the bytes are split", () =>
  FastCheck.assert(
    FastCheck.property(conversation, cutPlaces, ({ responses, wire }, places) => {
      const seen = play(cutAt(Uint8Array.from(wire), places))
      expect(seen.map(({ fields, body, ending }) => [fields?.slice(0, -2), body, ending?.kind])).toEqual(
        responses.map(({ fields, chunks }) => [fields, chunks.join(""), "complete"])
      )
    }),
    runs
  ))

it("ends each stream of a damaged conversation with a whole body or a typed fault, the same however it is split", () =>
  FastCheck.assert(
    FastCheck.property(mutated(conversation.map(({ wire }) => wire.toString("latin1"))), cutPlaces, (text, places) => {
      const wire = Uint8Array.from(Buffer.from(text, "latin1"))
      const seen = play([wire])
      expect(play(cutAt(wire, places))).toEqual(seen)
      for (const { ending, fields = [], body, status } of seen) {
        expect(ending).toBeDefined()
        if (ending?.kind === "fault") expect(ending.fault).toBeInstanceOf(Fault)
        const stated = new Map(fieldPairs(fields)).get("content-length")
        if (ending?.kind === "complete" && status === 200)
          expect(body.length).toBe(parseInt(stated ?? `${body.length}`))
      }
    }),
    runs
  ))

interface Echo {
  readonly fields: ReadonlyArray<string>
  readonly length: number
}

/** Sends the requests in turn to node:http2, which answers each with the same fields and body. */
const echoedByNode = async (requests: ReadonlyArray<Echo>, settings: object): Promise<Array<Seen>> => {
  const peerless = new Peerless()
  const socket = new Duplex({
    read: () => {},
    write: (chunk: Buffer, _, done) => (peerless.receive(chunk), done())
  })
  const server = createServer({ settings }).on("stream", (stream, headers) => {
    const regular = Object.entries(headers).filter(([name]) => !name.startsWith(":"))
    // Node takes this option, though its types do not list it.
    const noDate = { sendDate: false, endStream: false }
    stream.respond(Object.fromEntries(regular), noDate)
    stream.pipe(stream)
  })
  const until = async (isDone: () => boolean): Promise<void> => {
    for (let turns = 0; !isDone(); turns++) {
      if (turns === 10_000) throw new Error("node:http2 stopped answering")
      for (const output of peerless.session.takeOutput(Infinity)) socket.push(output)
      await new Promise(setImmediate)
    }
  }
  peerless.session.start()
  server.emit("connection", socket)
  try {
    await until(() => peerless.session.state !== "awaitingSettings")
    const all: Array<Seen> = []
    for (const { fields, length } of requests) {
      const { stream, seen } = peerless.open({
        fields: requestFields("PUT", "http", "/", ["Host", "site.test", ...fields]),
        isSensitive: (name) => name === "x-c",
        hasBody: true
      })
      stream.send(Buffer.alloc(length, "b"))
      stream.end()
      await until(() => seen.ending !== undefined)
      all.push(seen)
    }
    return all
  } finally {
    socket.destroy()
  }
}

it("is read back by node:http2, and reads what that writes", () =>
  FastCheck.assert(
    FastCheck.asyncProperty(
      FastCheck.array(FastCheck.record({ fields, length: FastCheck.constantFrom(0, 10, 70_000) }), { maxLength: 5 }),
      FastCheck.record({
        headerTableSize: FastCheck.constantFrom(0, 200, 4096),
        initialWindowSize: FastCheck.constantFrom(5000, 65_535)
      }),
      async (requests, settings) => {
        const seen = await echoedByNode(requests, settings)
        expect(seen.map(({ fields, body, ending }) => [fields, body.length, ending?.kind])).toEqual(
          requests.map(({ fields, length }) => [fields, length, "complete"])
        )
      }
    ),
    { ...runs, numRuns: (runs.numRuns ?? 0) / 4 }
  ))

it("agrees with node:http2 on the Huffman code of every byte that a header may hold", async () => {
  const bytes = [9, ...Array.from({ length: 224 }, (_, at) => 32 + at).filter((byte) => byte !== 127)]
  const all = bytes.flatMap((byte) => [`x-${byte}`, `eeeeeeeeee${String.fromCharCode(byte)}eeeeeeeeee`])
  const requests = [0, 1, 2, 3].map((part) => ({ fields: all.slice(120 * part, 120 * (part + 1)), length: 0 }))
  expect((await echoedByNode(requests, {})).flatMap((seen) => seen.fields)).toEqual(all)
})
