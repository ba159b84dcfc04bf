// What can be judged of a frame from its header alone (RFC 9113 sections 4.2 and 6).
import { ConnectionError } from "./errors.js"
import { ACK, FRAME_SIZE, type FrameHeader } from "./frames.js"

interface Rule {
  readonly name: string
  readonly scope: "stream" | "connection" | "either"
  /** False is a connection error. A wrong length that costs only the stream is left to the session. */
  readonly allowsLength: (length: number, flags: number) => boolean
}

const anyLength = (): boolean => true
const fits = (length: number): boolean => length <= FRAME_SIZE

/** By type. */
const RULES: ReadonlyArray<Rule> = [
  { name: "DATA", scope: "stream", allowsLength: anyLength },
  { name: "HEADERS", scope: "stream", allowsLength: fits },
  { name: "PRIORITY", scope: "stream", allowsLength: fits },
  { name: "RST_STREAM", scope: "stream", allowsLength: (length) => length === 4 },
  {
    name: "SETTINGS",
    scope: "connection",
    allowsLength: (length, flags) => (flags & ACK ? length === 0 : length % 6 === 0 && fits(length))
  },
  { name: "PUSH_PROMISE", scope: "stream", allowsLength: fits },
  { name: "PING", scope: "connection", allowsLength: (length) => length === 8 },
  { name: "GOAWAY", scope: "connection", allowsLength: (length) => length >= 8 && fits(length) },
  { name: "WINDOW_UPDATE", scope: "either", allowsLength: (length) => length === 4 },
  { name: "CONTINUATION", scope: "stream", allowsLength: fits }
]

const EXTENSION: Rule = { name: "extension", scope: "either", allowsLength: fits }

export const frameName = (type: number): string => (RULES[type] ?? EXTENSION).name

export const isExtension = (type: number): boolean => type >= RULES.length

/** Throws a ConnectionError. */
export const checkFrameHeader = ({ type, flags, streamId, length }: FrameHeader): void => {
  const { name, scope, allowsLength } = RULES[type] ?? EXTENSION
  if (scope === (streamId === 0 ? "stream" : "connection")) {
    throw new ConnectionError("PROTOCOL_ERROR", `it sent ${name} on stream ${streamId}`)
  }
  if (!allowsLength(length, flags)) {
    throw new ConnectionError("FRAME_SIZE_ERROR", `it sent a ${name} frame of ${length} bytes`)
  }
}
