import type { Fields } from "../../../src/protocol/http/fields.js"
import { HpackDecoder } from "../../../src/protocol/http2/hpack/decoder.js"
import { requestFields } from "../../../src/protocol/http2/messages.js"
import { type OutgoingRequest, Session } from "../../../src/protocol/http2/session.js"
import type { Ending, Stream } from "../../../src/protocol/http2/stream.js"
import { frames } from "../../support/servers/http2.js"

export interface SentFrame {
  readonly type: number
  readonly flags: number
  readonly id: number
  readonly payload: Buffer
}

export const parseFrames = (bytes: Buffer): Array<SentFrame> => {
  const found: Array<SentFrame> = []
  for (let at = 0; at < bytes.length;) {
    const end = at + 9 + bytes.readUIntBE(at, 3)
    const [type, flags, id] = [bytes.readUInt8(at + 3), bytes.readUInt8(at + 4), bytes.readUInt32BE(at + 5)]
    found.push({ type, flags, id, payload: bytes.subarray(at + 9, (at = end)) })
  }
  return found
}

export const decodeBlock = (pieces: ReadonlyArray<Uint8Array>, decoder = new HpackDecoder()): Array<string> => {
  const fields: Array<string> = []
  const sink = { onField: (name: string, value: string) => fields.push(name, value), onLongField: () => {} }
  for (const piece of pieces) decoder.push(Buffer.from(piece), 0, piece.length, sink)
  decoder.endBlock()
  return fields
}

/** All that a stream's listener was told. */
export interface Seen {
  interim: Array<number>
  status?: number
  fields?: Fields
  body: string
  trailers?: Fields | undefined
  ending?: Ending
}

/** A Session whose server is the test. */
export class Peerless {
  pongs = 0
  now = 0
  readonly session: Session

  constructor(firstStreamId?: number) {
    this.session = new Session({ onOutput: () => {}, onChange: () => {}, onPong: () => this.pongs++ }, firstStreamId)
  }

  /** One that has had the server's first SETTINGS. */
  static ready(settings: Buffer = frames.settings(), firstStreamId?: number): Peerless {
    const peerless = new Peerless(firstStreamId).receive(settings)
    peerless.sent()
    return peerless
  }

  open(request: Partial<OutgoingRequest> = {}): { stream: Stream; seen: Seen } {
    const seen: Seen = { interim: [], body: "" }
    const fields = requestFields("GET", "http", "/", ["Host", "site.test"])
    const stream = this.session.openStream(
      { method: "GET", maxHeadersLength: 32_768, fields, isSensitive: () => false, hasBody: false, ...request },
      {
        onInterim: (status) => seen.interim.push(status),
        onHead: (status, fields) => Object.assign(seen, { status, fields }),
        onData: (chunk) => (seen.body += Buffer.from(chunk).toString("latin1")),
        onEnd: (trailers) => (seen.trailers = trailers),
        onActivity: () => {},
        onSent: () => {},
        onClosed: (ending) => (seen.ending = ending)
      }
    )
    return { stream, seen }
  }

  receive(...pieces: ReadonlyArray<Uint8Array>): this {
    for (const piece of pieces) {
      // As a socket does, it uses its buffer again.
      const input = Buffer.from(piece)
      this.session.receive(input, input.length, this.now)
      input.fill(0xee)
    }
    return this
  }

  sent(type?: number, budget = Infinity): Array<SentFrame> {
    const all = parseFrames(Buffer.concat(this.session.takeOutput(budget)))
    return all.filter((frame) => frame.type === (type ?? frame.type))
  }
}
