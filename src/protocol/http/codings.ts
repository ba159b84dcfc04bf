// Content and transfer codings (RFC 9110 section 8.4).
import { Fault } from "../fault.js"
import { tokenList } from "./fields.js"
import { ZLIB_CODINGS, type ZlibCoding } from "./zlibCodings.js"

export interface Coding {
  readonly name: string
  /** Undefined where there is no zlib. */
  readonly zlib: ZlibCoding | undefined
}

const MAX_STACKED = 5

// Without zlib the runtime's DecompressionStream is tried. Only the first two are sure to be there, and are asked for.
const KNOWN = ZLIB_CODINGS ? [...ZLIB_CODINGS.keys()] : ["gzip", "deflate", "br", "zstd"]

export const ACCEPT_ENCODING: string = (ZLIB_CODINGS ? KNOWN : KNOWN.slice(0, 2)).join(", ")

/** The codings to undo, outermost first, up to the first that is unknown. Throws a Fault if there are too many. */
export const codingsToUndo = (...headers: ReadonlyArray<string | undefined>): Array<Coding> => {
  const codings: Array<Coding> = []
  for (const name of tokenList(headers.join()).reverse()) {
    if (name === "chunked" || name === "identity" || name === "none") continue
    const usualName = name === "x-gzip" ? "gzip" : name
    if (!KNOWN.includes(usualName)) break
    if (codings.push({ name, zlib: ZLIB_CODINGS?.get(usualName) }) > MAX_STACKED) {
      throw new Fault(
        "ContentEncoding",
        `the body has more than ${MAX_STACKED} codings; decompress(false) gives it raw`
      )
    }
  }
  return codings
}
