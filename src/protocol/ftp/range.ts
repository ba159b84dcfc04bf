// The Range header (RFC 9110 section 14.1.2), for a protocol that can only start at an offset.
import { Fault, quote } from "../fault.js"

export type ByteRange =
  | { readonly kind: "open"; readonly first: number }
  | { readonly kind: "closed"; readonly first: number; readonly last: number }
  | { readonly kind: "suffix"; readonly length: number }

const positionOf = (digits: string): number => Math.min(Number(digits), Number.MAX_SAFE_INTEGER)

/** As in HTTP, a unit other than bytes is ignored. Throws a Fault for anything but one range of bytes. */
export const parseRange = (header = ""): ByteRange | undefined => {
  if (!/^bytes *=/i.test(header)) return undefined
  const [, first, last] = /^bytes *= *(\d*)-(\d*) *$/i.exec(header) ?? []
  if (first && !last) return { kind: "open", first: positionOf(first) }
  if (first && last && Number(first) <= Number(last)) {
    return { kind: "closed", first: positionOf(first), last: positionOf(last) }
  }
  if (!first && last && Number(last) > 0) return { kind: "suffix", length: positionOf(last) }
  const advice = "give one range, such as bytes=2-4, bytes=2- or bytes=-3"
  throw new Fault("InvalidRequest", `FTP cannot serve the Range ${quote(header)}; ${advice}`)
}

/** `end` is one past the last byte. It is left out if it is unknown, or if there are no bytes. */
export const contentRange = (start: number, end: number | undefined, size: number | undefined): string =>
  `bytes ${start}-${end === undefined || end === start ? "" : end - 1}/${size ?? "*"}`
