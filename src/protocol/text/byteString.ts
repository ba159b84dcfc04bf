// In a header or a cookie file a character stands for one byte, as in a ByteString of Web IDL. These convert to and from text.
import { fromLatin1, isUtf8, toLatin1, utf8, utf8Text } from "../bytes.js"

export { fromLatin1 as byteStringToBytes, toLatin1 as bytesToByteString }

/** The UTF-8 bytes of some text. */
export const toByteString = (text: string): string => toLatin1(utf8(text))

/** Undefined if the bytes are not UTF-8. */
export const fromByteString = (byteString: string): string | undefined => {
  const bytes = fromLatin1(byteString)
  return isUtf8(bytes) ? utf8Text(bytes) : undefined
}

/** As a URL carries them. */
export const escapeHighBytes = (byteString: string): string =>
  byteString.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`)
