// In a header or a cookie file a character stands for one byte. These cross between such "byte text" and real text.
import { Buffer, isUtf8 } from "node:buffer"
import { asBuffer, asPlain } from "../bytes.js"

export const bytesToByteText = (bytes: Uint8Array): string => asBuffer(bytes).toString("latin1")

export const byteTextToBytes = (byteText: string): Uint8Array => asPlain(Buffer.from(byteText, "latin1"))

/** The UTF-8 bytes of some text. */
export const toByteText = (text: string): string => Buffer.from(text).toString("latin1")

/** Undefined if the bytes are not UTF-8. */
export const fromByteText = (byteText: string): string | undefined => {
  const bytes = Buffer.from(byteText, "latin1")
  return isUtf8(bytes) ? bytes.toString() : undefined
}

/** As a URL carries them. */
export const escapeHighBytes = (byteText: string): string =>
  byteText.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`)
