// The static and dynamic tables (RFC 7541 sections 2.3 and 4, and appendix A).

export type Entry = readonly [name: string, value: string]

export const DEFAULT_TABLE_SIZE = 4096

const named = (names: string): Array<Entry> => names.split(/\s+/).map((name) => [name, ""])

export const STATIC_TABLE: ReadonlyArray<Entry> = [
  [":authority", ""],
  [":method", "GET"],
  [":method", "POST"],
  [":path", "/"],
  [":path", "/index.html"],
  [":scheme", "http"],
  [":scheme", "https"],
  ...["200", "204", "206", "304", "400", "404", "500"].map((status): Entry => [":status", status]),
  ["accept-charset", ""],
  ["accept-encoding", "gzip, deflate"],
  ...named(`accept-language accept-ranges accept access-control-allow-origin age allow authorization cache-control
    content-disposition content-encoding content-language content-length content-location content-range content-type
    cookie date etag expect expires from host if-match if-modified-since if-none-match if-range if-unmodified-since
    last-modified link location max-forwards proxy-authenticate proxy-authorization range referer refresh retry-after
    server set-cookie strict-transport-security transfer-encoding user-agent vary via www-authenticate`)
]

export const sizeOf = (name: string, value: string): number => name.length + value.length + 32

export class DynamicTable {
  maxSize = DEFAULT_TABLE_SIZE
  /** How many entries were ever added. An entry's number among them stays the same while its index moves. */
  added = 0
  /** Oldest first. */
  private readonly entries: Array<Entry> = []
  private size = 0

  constructor(private readonly onEvict?: (entry: Entry) => void) {}

  /** Over both tables, from 1. */
  at(index: number): Entry | undefined {
    if (index <= STATIC_TABLE.length) return STATIC_TABLE[index - 1]
    return this.entries[this.entries.length + STATIC_TABLE.length - index]
  }

  /** The present index of the entry that was added as number `serial`, counted from 1. */
  indexOf(serial: number): number {
    return STATIC_TABLE.length + 1 + this.added - serial
  }

  /** An entry that is larger than the table empties it. */
  add(name: string, value: string): void {
    const size = sizeOf(name, value)
    this.evictTo(this.maxSize - size)
    if (size > this.maxSize) return
    this.entries.push([name, value])
    this.size += size
    this.added++
  }

  resize(maxSize: number): void {
    this.evictTo((this.maxSize = maxSize))
  }

  private evictTo(size: number): void {
    while (this.size > Math.max(size, 0)) {
      const entry = this.entries.shift() as Entry
      this.size -= sizeOf(entry[0], entry[1])
      this.onEvict?.(entry)
    }
  }
}
