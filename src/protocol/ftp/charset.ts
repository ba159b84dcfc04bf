// The FTP dialogue is held in "wire text", in which a character stands for one byte, so that a name in any encoding
// passes through unharmed.
import { Buffer } from "node:buffer"
import { createRequire } from "node:module"
import type * as MultiByte from "@exodus/bytes/multi-byte.js"
import type * as SingleByte from "@exodus/bytes/single-byte.js"
import { asBuffer } from "../bytes.js"
import { decodeText, encodingNamed } from "../text/charset.js"
import { Fault, quote } from "../fault.js"

export interface Charset {
  /** The WHATWG name. */
  readonly name: string
  /** Throws a Fault for a character that the encoding lacks. */
  toWire(text: string): string
  fromWire(wire: string): string
}

const MULTI_BYTE = ["big5", "euc-jp", "euc-kr", "gb18030", "gbk", "shift_jis"]

export const isAscii = (text: string): boolean => !/[^\0-\x7f]/.test(text)

const charset = (name: string, encode: (text: string) => Uint8Array): Charset => ({
  name,
  toWire(text) {
    try {
      return isAscii(text) ? text : asBuffer(encode(text)).toString("latin1")
    } catch {
      // The text may be a password, so it is not quoted.
      throw new Fault("InvalidRequest", `a name or command has a character that ${name} lacks; check ftp.encoding`)
    }
  },
  fromWire: (wire) => (isAscii(wire) ? wire : decodeText(Buffer.from(wire, "latin1"), undefined, name))
})

const UTF8: Charset = {
  ...charset("utf-8", (text) => Buffer.from(text)),
  // A byte order mark at the start of a name is a part of the name.
  fromWire: (wire) => (isAscii(wire) ? wire : Buffer.from(wire, "latin1").toString())
}

const legacyEncoder = (name: string): ((text: string) => Uint8Array) => {
  const load = createRequire(import.meta.url)
  return MULTI_BYTE.includes(name)
    ? (load("@exodus/bytes/multi-byte.js") as typeof MultiByte).createMultibyteEncoder(name)
    : (load("@exodus/bytes/single-byte.js") as typeof SingleByte).createSinglebyteEncoder(name)
}

/** Throws a Fault for a label that is unknown, or whose encoding does not extend ASCII. */
export const charsetNamed = (label: string | undefined): Charset => {
  const name = label === undefined ? "utf-8" : encodingNamed(String(label))
  if (name === "utf-8") return UTF8
  if (name !== undefined && !/^(?:utf-16|iso-2022|x-user)/.test(name)) return charset(name, legacyEncoder(name))
  const advice = `use a WHATWG label such as "latin1" or "shift_jis"`
  throw new Fault("InvalidRequest", `ftp.encoding cannot be ${quote(String(label))}; ${advice}`)
}
