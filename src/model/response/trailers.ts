import type { Fields } from "../../protocol/http/fields.js"
import { HeadersValue } from "../headers/headersValue.js"

/** The trailers of a streamed response. Every copy of the response shares them, and they are empty until its body ends. */
export class PendingTrailers extends HeadersValue {
  private readonly received: Array<string>

  constructor() {
    const received: Array<string> = []
    super(received)
    this.received = received
  }

  fill(fields: Fields): void {
    this.received.length = 0
    for (const text of fields) this.received.push(text)
  }
}
