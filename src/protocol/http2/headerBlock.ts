// One header block while its frames arrive. It is decoded even if nobody wants it, since it changes the HPACK table.
import { ConnectionError } from "./errors.js"
import type { FieldSink } from "./hpack/decoder.js"
import type { Stream } from "./stream.js"

/** How much more of a block is read to keep the connection, once its stream has failed or gone. */
const MAX_UNWANTED = 256 * 1024

/** As HTTP/1.1 would write it, so that maxHeadersLength means the same in both. */
const FIELD_OVERHEAD = ": \r\n".length

const tooLong = (): ConnectionError => new ConnectionError("ENHANCE_YOUR_CALM", "a header block is far too long")

export class HeaderBlock implements FieldSink {
  readonly fields: Array<string> = []
  /** In decoded bytes. */
  length = 0
  private unwanted = 0

  constructor(
    readonly streamId: number,
    readonly endsStream: boolean,
    private stream: Stream | undefined
  ) {}

  /** Throws a ConnectionError. */
  onFragment(length: number): void {
    if (this.stream === undefined && (this.unwanted += length) > MAX_UNWANTED) throw tooLong()
  }

  onField(name: string, value: string): void {
    this.length += name.length + value.length + FIELD_OVERHEAD
    if (this.admits(this.length)) this.fields.push(name, value)
  }

  onLongField(length: number): void {
    if (!this.admits(this.length + length) && length > MAX_UNWANTED) throw tooLong()
  }

  private admits(length: number): boolean {
    if (this.stream?.admitsHeaders(length) === false) this.stream = undefined
    return this.stream !== undefined
  }
}
