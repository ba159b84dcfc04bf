import { slices, toLatin1 } from "../bytes.js"

/** Sixteen bytes a line: offset, hex and printable text. */
export const hexDump = (bytes: Uint8Array, firstOffset = 0): string =>
  slices(bytes, 16)
    .map((row, index) => {
      const offset = (firstOffset + index * 16).toString(16).padStart(5, "0")
      const hex = Array.from(row, (byte) => byte.toString(16).padStart(2, "0")).join(" ")
      const text = toLatin1(row).replace(/[^\x20-\x7e]/g, ".")
      return `${offset}  ${hex.padEnd(47)}  `.toUpperCase() + `|${text}|`
    })
    .join("\n")
