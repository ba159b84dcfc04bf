// Decodes header blocks (RFC 7541 sections 5 and 6) a field at a time, from fragments that may be split anywhere.
import { Buffer } from "node:buffer"
import { ConnectionError } from "../errors.js"
import { decodeHuffman, LONGEST_CODE } from "./huffman.js"
import { DEFAULT_TABLE_SIZE, DynamicTable, type Entry } from "./table.js"

export interface FieldSink {
  onField(name: string, value: string): void
  /** A field that has not come whole will be at least this long. */
  onLongField(length: number): void
}

/** What a read gives when the input ends before it does. */
const INCOMPLETE = -1

/** Two are enough for any change. They add no field, so nothing else would bound a run of them. */
const MAX_RESIZES = 8

const undecodable = (why: string): ConnectionError =>
  new ConnectionError("COMPRESSION_ERROR", `a header block cannot be decoded: ${why}`)

/** Every method throws a ConnectionError, since the table that all streams share is then lost. */
export class HpackDecoder {
  private readonly table = new DynamicTable()
  private input: Buffer = Buffer.alloc(0)
  private at = 0
  private end = 0
  private resizesLeft = MAX_RESIZES
  /** The start of a field that has not come whole, and how many more bytes it needs at least. */
  private pending: Array<Buffer> = []
  private missing = 0

  constructor(private readonly tableSizeLimit = DEFAULT_TABLE_SIZE) {}

  push(fragment: Buffer, start: number, end: number, sink: FieldSink): void {
    if (this.pending.length === 0) return this.decode(fragment, start, end, sink)
    this.pending.push(Buffer.from(fragment.subarray(start, end)))
    if ((this.missing -= end - start) > 0) return
    const joined = Buffer.concat(this.pending.splice(0))
    this.decode(joined, 0, joined.length, sink)
  }

  endBlock(): void {
    if (this.pending.length > 0) throw undecodable("it ends in the middle of a field")
    this.resizesLeft = MAX_RESIZES
  }

  private decode(input: Buffer, start: number, end: number, sink: FieldSink): void {
    this.input = input
    this.end = end
    for (this.at = start; this.at < end;) {
      const fieldStart = this.at
      if (this.readField(sink)) continue
      this.pending.push(Buffer.from(input.subarray(fieldStart, end)))
      return
    }
  }

  /** False if the input ends first, and then nothing has changed. */
  private readField(sink: FieldSink): boolean {
    const first = this.input[this.at] as number
    const isIndexed = first >= 0x80
    const isAdded = !isIndexed && first >= 0x40
    const isResize = first >= 0x20 && first < 0x40
    const index = this.readInteger(isIndexed ? 0x7f : isAdded ? 0x3f : isResize ? 0x1f : 0x0f)
    if (index === INCOMPLETE) return false
    if (isResize) return this.resize(index)
    const name = index === 0 && !isIndexed ? this.readString(sink) : this.entryAt(index)[0]
    if (name === undefined) return false
    const value = isIndexed ? this.entryAt(index)[1] : this.readString(sink)
    if (value === undefined) return false
    if (isAdded) this.table.add(name, value)
    this.resizesLeft = 0
    sink.onField(name, value)
    return true
  }

  private resize(size: number): true {
    if (this.resizesLeft-- === 0) throw undecodable("it changes the table's size after a field, or too often")
    if (size > this.tableSizeLimit) throw undecodable(`it asks for a table of ${size} bytes`)
    this.table.resize(size)
    return true
  }

  private entryAt(index: number): Entry {
    const entry = this.table.at(index)
    if (entry === undefined) throw undecodable(`the table has no entry ${index}`)
    return entry
  }

  private readInteger(mask: number): number {
    this.missing = 1
    if (this.at === this.end) return INCOMPLETE
    let value = (this.input[this.at++] as number) & mask
    if (value < mask) return value
    for (let weight = 1; this.at < this.end; weight *= 128) {
      if (weight > 2 ** 28) throw undecodable("a number in it is too large")
      const byte = this.input[this.at++] as number
      value += (byte & 0x7f) * weight
      if (byte < 0x80) return value
    }
    return INCOMPLETE
  }

  private readString(sink: FieldSink): string | undefined {
    const isHuffman = this.at < this.end && (this.input[this.at] as number) >= 0x80
    const length = this.readInteger(0x7f)
    if (length === INCOMPLETE) return undefined
    const start = this.at
    if (start + length > this.end) {
      this.missing = start + length - this.end
      sink.onLongField(isHuffman ? Math.floor(((length - 1) * 8) / LONGEST_CODE) : length)
      return undefined
    }
    this.at += length
    return isHuffman ? decodeHuffman(this.input, start, this.at) : this.input.toString("latin1", start, this.at)
  }
}
