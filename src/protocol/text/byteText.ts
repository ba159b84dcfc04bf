// In a header or a cookie file a character stands for one byte. These cross between such "byte text" and real text.
import { fromLatin1, isUtf8, toLatin1, utf8, utf8Text } from "../bytes.js"

export { fromLatin1 as byteTextToBytes, toLatin1 as bytesToByteText }

/** The UTF-8 bytes of some text. */
export const toByteText = (text: string): string => toLatin1(utf8(text))

/** Undefined if the bytes are not UTF-8. */
export const fromByteText = (byteText: string): string | undefined => {
  const bytes = fromLatin1(byteText)
  return isUtf8(bytes) ? utf8Text(bytes) : undefined
}

/** As a URL carries them. */
export const escapeHighBytes = (byteText: string): string =>
  byteText.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`)
