// The FTP dialogue is held in "wire text", in which a character stands for one byte, so that a name in any encoding
// passes through unharmed.
import { fromLatin1, toLatin1, utf8, utf8Text } from "../bytes.js"
import { decodeText } from "../text/charset.js"
import { Fault } from "../fault.js"
import { loadMultiByte, loadSingleByte } from "./encoderLibrary.cjs"
import { ftpEncodingNamed } from "./encodingName.js"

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
      return isAscii(text) ? text : toLatin1(encode(text))
    } catch {
      // The text may be a password, so it is not quoted.
      throw new Fault("InvalidRequest", `a name or command has a character that ${name} lacks; check ftp.encoding`)
    }
  },
  fromWire: (wire) => (isAscii(wire) ? wire : decodeText(fromLatin1(wire), undefined, name))
})

const UTF8: Charset = {
  ...charset("utf-8", utf8),
  // A byte order mark at the start of a name is a part of the name.
  fromWire: (wire) => (isAscii(wire) ? wire : utf8Text(fromLatin1(wire)))
}

const legacyEncoder = (name: string): ((text: string) => Uint8Array) =>
  MULTI_BYTE.includes(name)
    ? loadMultiByte().createMultibyteEncoder(name)
    : loadSingleByte().createSinglebyteEncoder(name)

/** Throws a Fault for a label that is unknown, or whose encoding does not extend ASCII. */
export const charsetNamed = (label: string | undefined): Charset => {
  const name = ftpEncodingNamed(label)
  return name === "utf-8" ? UTF8 : charset(name, legacyEncoder(name))
}
