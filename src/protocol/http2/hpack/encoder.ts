// Encodes header blocks (RFC 7541 sections 5 and 6).
import { Buffer } from "node:buffer"
import type { Fields } from "../../http/fields.js"
import { encodeHuffman, huffmanLength } from "./huffman.js"
import { DEFAULT_TABLE_SIZE, DynamicTable, sizeOf, STATIC_TABLE } from "./table.js"

/** Says which fields must never enter a table, ours or a proxy's, where a guess at them could be tested (section 7.1). */
export type IsSensitive = (lowerName: string, value: string) => boolean

const STATIC_INDEXES = new Map<string, { readonly first: number; readonly byValue: Map<string, number> }>()
STATIC_TABLE.forEach(([name, value], at) => {
  const indexes = STATIC_INDEXES.get(name) ?? { first: at + 1, byValue: new Map<string, number>() }
  indexes.byValue.set(value, at + 1)
  STATIC_INDEXES.set(name, indexes)
})

/** These seldom repeat, and would only push out the entries that do. */
const SELDOM_REPEATED = new Set([
  ":path",
  "content-length",
  "idempotency-key",
  "if-modified-since",
  "if-none-match",
  "range",
  "traceparent"
])

const INDEXED = 0x80
const ADDED = 0x40
const RESIZE = 0x20
const NEVER_INDEXED = 0x10
const NOT_ADDED = 0x00
const HUFFMAN = 0x80
const LONGEST_INTEGER = 6

const scratch = Buffer.allocUnsafeSlow(8192)

export class HpackEncoder {
  /** The serial numbers of the table's entries, by name and then value. */
  private readonly serials = new Map<string, Map<string, number>>()
  private readonly table = new DynamicTable(([name, value]) => {
    const byValue = this.serials.get(name)
    if (byValue?.delete(value) && byValue.size === 0) this.serials.delete(name)
  })
  /** The least size that the table has had since the last block, if it has changed. */
  private leastSize: number | undefined
  private output = scratch
  private at = 0

  /** Follows the peer's SETTINGS_HEADER_TABLE_SIZE. */
  limitTable(limit: number): void {
    const size = Math.min(limit, DEFAULT_TABLE_SIZE)
    if (size === this.table.maxSize) return
    this.leastSize = Math.min(size, this.leastSize ?? size)
    this.table.resize(size)
  }

  /** The names must be in lower case. The result is valid only until the next block is encoded, on any connection. */
  encode(fields: Fields, isSensitive: IsSensitive): Buffer {
    let most = 2 * LONGEST_INTEGER
    for (const text of fields) most += text.length + LONGEST_INTEGER + 1
    this.output = most <= scratch.length ? scratch : Buffer.allocUnsafe(most)
    this.at = 0
    if (this.leastSize !== undefined) {
      if (this.leastSize < this.table.maxSize) this.writeInteger(RESIZE, 0x1f, this.leastSize)
      this.writeInteger(RESIZE, 0x1f, this.table.maxSize)
      this.leastSize = undefined
    }
    for (let at = 0; at < fields.length; at += 2) {
      const name = fields[at] as string
      const value = fields[at + 1] as string
      this.writeField(name, value, isSensitive(name, value))
    }
    const block = this.output.subarray(0, this.at)
    this.output = scratch
    return block
  }

  private writeField(name: string, value: string, isSensitive: boolean): void {
    const known = STATIC_INDEXES.get(name)
    const nameIndex = known?.first ?? 0
    if (isSensitive) return this.writeLiteral(NEVER_INDEXED, 0x0f, nameIndex, name, value)
    const serial = this.serials.get(name)?.get(value)
    const index = serial === undefined ? known?.byValue.get(value) : this.table.indexOf(serial)
    if (index !== undefined) return this.writeInteger(INDEXED, 0x7f, index)
    if (SELDOM_REPEATED.has(name) || sizeOf(name, value) > this.table.maxSize / 2) {
      return this.writeLiteral(NOT_ADDED, 0x0f, nameIndex, name, value)
    }
    this.writeLiteral(ADDED, 0x3f, nameIndex, name, value)
    this.table.add(name, value)
    this.serials.set(name, (this.serials.get(name) ?? new Map<string, number>()).set(value, this.table.added))
  }

  private writeLiteral(kind: number, mask: number, nameIndex: number, name: string, value: string): void {
    this.writeInteger(kind, mask, nameIndex)
    if (nameIndex === 0) this.writeString(name)
    this.writeString(value)
  }

  private writeInteger(kind: number, mask: number, value: number): void {
    const { output } = this
    output[this.at++] = kind | Math.min(value, mask)
    if (value < mask) return
    let rest = value - mask
    for (; rest >= 0x80; rest >>>= 7) output[this.at++] = 0x80 | rest
    output[this.at++] = rest
  }

  private writeString(text: string): void {
    const packed = huffmanLength(text)
    if (packed < text.length) {
      this.writeInteger(HUFFMAN, 0x7f, packed)
      this.at = encodeHuffman(text, this.output, this.at)
    } else {
      this.writeInteger(0, 0x7f, text.length)
      this.at += this.output.write(text, this.at, "latin1")
    }
  }
}
