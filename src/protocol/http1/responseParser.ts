// Reads one HTTP/1.x response from bytes that may be split anywhere (RFC 9112 sections 6 and 7).
// - Interim responses are skipped, and share one size budget with the final head.
// - Chunked beats Content-Length, and the connection is then not reused. Chunked that is named twice is decoded once.
// - Chunk extensions and trailers are read within the budget. Extensions are dropped, as is a trailer that is no field.
// - The input may be a reused buffer: `data` is given a view of it, and nothing else of it is kept.
import type { Buffer } from "node:buffer"
import { Fault, quote } from "../fault.js"
import { fieldValue, hasNoBody, parseContentLength, tokenList, transferCodings } from "../http/fields.js"
import { headersTooLarge, truncated } from "../limits.js"
import { addTrailer, notHttp, parseHead, type ResponseHead } from "./head.js"

export interface ResponseEvents {
  interim(head: ResponseHead): void
  head(head: ResponseHead, contentLength: number | undefined): void
  data(chunk: Uint8Array): void
}

type State = "head" | "sized" | "untilClose" | "chunkSize" | "chunkData" | "chunkEnd" | "trailers" | "done"

const LF = 10
const CR = 13
// A quote that is left open could be read as running on past the end of the line.
const CHUNK_SIZE = /^[ \t]*([\da-f]+)[ \t]*(?:;(?:[^\r\0"]|"(?:[^\r\0"\\]|\\.)*")*)?$/i

export class ResponseParser {
  /** Whether the connection may carry another request once this response is done. */
  keepAlive = false
  /** Undefined if there were none. */
  trailers: Array<string> | undefined
  private state: State = "head"
  private pending = ""
  private lineHasText = false
  private budget: number
  private remaining = 0
  private received = 0
  /** The Content-Length beside a transfer coding that runs to the close. A shorter body is not taken for whole. */
  private minLength = 0

  constructor(
    private readonly events: ResponseEvents,
    private readonly method: string,
    private readonly maxHeadersLength: number
  ) {
    this.budget = maxHeadersLength
  }

  get done(): boolean {
    return this.state === "done"
  }

  /** Whether only the close will mark the end of the body that is being read. */
  get endsAtClose(): boolean {
    return this.state === "untilClose"
  }

  /** Reads `input` up to `end`, and gives how much of it belonged to this response. Throws a Fault. */
  feed(input: Buffer, end: number = input.length): number {
    let at = 0
    while (at < end) {
      switch (this.state) {
        case "head":
          at = this.readHead(input, at, end)
          break
        case "sized":
        case "chunkData":
        case "untilClose":
          at = this.readData(input, at, end)
          break
        case "chunkSize":
        case "chunkEnd":
        case "trailers":
          at = this.readLine(input, at, end)
          break
        case "done":
          return at
      }
    }
    return at
  }

  /** The peer closed cleanly. Throws a Fault unless that is a proper end of the response. */
  finish(): void {
    if (this.received < this.minLength) throw truncated(this.received, this.minLength)
    if (this.state === "untilClose") this.state = "done"
    if (this.state !== "done") throw this.truncation()
    this.keepAlive = false
  }

  truncation(): Fault {
    if (this.state === "head") return new Fault("Truncated", "the connection closed before the end of the headers")
    return truncated(this.received, this.state === "sized" ? this.received + this.remaining : undefined)
  }

  private readHead(input: Buffer, start: number, end: number): number {
    const stop = Math.min(end, start + this.budget)
    let from = start
    if (this.pending === "") while (from < stop && (input[from] === CR || input[from] === LF)) from++

    let hasText = this.lineHasText
    for (let at = from; at < stop; at++) {
      const byte = input[at]
      if (byte === LF) {
        if (!hasText) {
          this.budget -= at + 1 - start
          const text = this.pending + input.toString("latin1", from, at + 1)
          this.pending = ""
          this.lineHasText = false
          this.onHead(parseHead(text))
          return at + 1
        }
        hasText = false
      } else if (byte !== CR) hasText = true
    }

    const isStart = this.pending.length < 5
    this.pending += input.toString("latin1", from, stop)
    // A server of another protocol may never send a blank line, so it is caught by its first bytes.
    if (isStart && !"HTTP/".startsWith(this.pending.slice(0, 5))) throw notHttp(this.pending.split(/\r?\n/)[0] ?? "")
    if (stop < end) throw headersTooLarge("the response headers", this.maxHeadersLength)
    this.budget -= stop - start
    this.lineHasText = hasText
    return end
  }

  private onHead(head: ResponseHead): void {
    const { fields, status } = head
    if (status >= 100 && status < 200 && status !== 101) return this.events.interim(head)

    const connection = fieldValue(fields, "connection")
    const options = connection === "keep-alive" ? [connection] : tokenList(connection)
    this.keepAlive = !options.includes("close") && (head.minorVersion > 0 || options.includes("keep-alive"))

    const transferEncoding = fieldValue(fields, "transfer-encoding")
    const statedLength = fieldValue(fields, "content-length")
    const codings = transferEncoding === undefined ? undefined : transferCodings(transferEncoding)
    let length: number | undefined
    if (hasNoBody(this.method, status)) {
      length = 0
      if (status === 101 || this.method === "CONNECT") this.keepAlive = false
    } else if (codings !== undefined && codings.length > 0) {
      const chunkedAt = codings.indexOf("chunked")
      if (chunkedAt === -1) this.minLength = statedLength === undefined ? 0 : parseContentLength(statedLength)
      else if (codings.slice(chunkedAt).every((coding) => coding === "chunked")) this.expectLine("chunkSize")
      else throw new Fault("Protocol", `chunked is not the last transfer coding in ${quote(codings.join(", "))}`)
      if (statedLength !== undefined || head.minorVersion === 0) this.keepAlive = false
    } else if (statedLength !== undefined) {
      length = parseContentLength(statedLength)
    }

    if (length !== undefined) {
      this.remaining = length
      this.state = length === 0 ? "done" : "sized"
    } else if (this.state === "head") {
      this.remaining = Infinity
      this.state = "untilClose"
      this.keepAlive = false
    }
    this.events.head(head, length)
  }

  private readData(input: Buffer, start: number, end: number): number {
    const length = Math.min(end - start, this.remaining)
    this.remaining -= length
    this.received += length
    if (this.remaining === 0) {
      if (this.state === "sized") this.state = "done"
      else this.expectLine("chunkEnd")
    }
    this.events.data(new Uint8Array(input.buffer, input.byteOffset + start, length))
    return start + length
  }

  private expectLine(state: State): void {
    this.state = state
    this.budget = this.maxHeadersLength
  }

  private readLine(input: Buffer, start: number, end: number): number {
    let at = start
    while (at < end && input[at] !== LF) at++
    if (this.state === "chunkEnd" && at > start && (this.pending !== "" || at - start > 1 || input[start] !== CR)) {
      throw new Fault("Protocol", "a chunk is longer than its stated size")
    }
    this.budget -= Math.min(at + 1, end) - start
    if (this.budget < 0) {
      throw headersTooLarge(this.state === "trailers" ? "the trailers" : "a chunk size line", this.maxHeadersLength)
    }
    this.pending += input.toString("latin1", start, at)
    if (at === end) return end
    const line = this.pending.endsWith("\r") ? this.pending.slice(0, -1) : this.pending
    this.pending = ""
    this.onLine(line)
    return at + 1
  }

  private onLine(line: string): void {
    if (this.state === "chunkEnd") return this.expectLine("chunkSize")
    if (this.state === "trailers") {
      if (line === "") this.state = "done"
      else addTrailer((this.trailers ??= []), line)
      return
    }
    const size = parseInt(CHUNK_SIZE.exec(line)?.[1] ?? "", 16)
    if (!Number.isSafeInteger(size)) throw new Fault("Protocol", `the chunk size line ${quote(line)} is not valid`)
    this.remaining = size
    if (size === 0) this.expectLine("trailers")
    else this.state = "chunkData"
  }
}
