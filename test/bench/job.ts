/** What a worker process is told to do. */
export interface Job {
  readonly kind: "requests" | "download" | "upload" | "events" | "burst" | "start"
  readonly url: string
  /** For a burst: one URL for each origin. */
  readonly urls?: ReadonlyArray<string>
  /** The length of the decoded response, of an upload, or of a stream in events. */
  readonly length: number
  /** How many requests are in flight. */
  readonly concurrency: number
  /** The connection limit, if it is below `concurrency`. */
  readonly connections?: number
  /** A value to POST as JSON. */
  readonly json?: unknown
  /** The response is gzipped JSON, to be unpacked and parsed. */
  readonly gzip?: boolean
  /** The path of the CA's certificate. */
  readonly ca?: string
  readonly http2?: boolean
  /** What our client is set up with. `api` is a base URL, a bearer token, a deadline and Retry. */
  readonly setup?: "deadline" | "api" | "retry and jar"
  /** The Effect clients run inside a span, and make one for each request. Otherwise neither makes any. */
  readonly traced?: boolean
  /** The Effect clients read each body as a Stream. Ours gets that from this call. */
  readonly streamed?: "stream" | "open"
}

/** One round of one client. */
export interface Sample {
  /** Units of work a second: requests, MiB, events or starts. */
  readonly rate: number
  /** Microseconds of CPU for each unit. */
  readonly cpu?: number | undefined
  readonly p99?: number | undefined
  /** In MiB: the peak RSS for requests, and its growth for a transfer. */
  readonly memory?: number | undefined
}

/** Counts finished requests, and says when to stop. */
export interface Meter {
  /** Notes one request that began at `startedAt`, and says whether to make another. */
  record(startedAt: number): boolean
}

/** One library doing one job. A kind of work that it cannot do is left out. */
export interface Contender {
  /** Keeps `concurrency` requests in flight until the meter says to stop. */
  readonly requests?: (meter: Meter) => Promise<unknown>
  /** Reads a URL as a stream, and gives its length. */
  readonly download?: (url: string) => Promise<number>
  /** Streams this many bytes, and gives the count that the server answered with. */
  readonly upload?: (length: number) => Promise<number>
  /** Reads server-sent events to their end, and gives their count. */
  readonly events?: () => Promise<number>
  /** Gets every URL at once on a new pool, and closes that. */
  readonly burst?: (urls: ReadonlyArray<string>) => Promise<unknown>
}

export const MIB = 1024 * 1024
export const GIB = 1024 * MIB

export const check = (job: Job, status: number | undefined, length: number): void => {
  if (status !== 200 || length !== job.length)
    throw new Error(`Expected 200 and ${job.length} bytes, got ${status} and ${length}`)
}

/** For promise-based clients: runs `one` in as many loops as the job asks for. */
export const inLoops =
  (job: Job, one: () => Promise<void>) =>
  (meter: Meter): Promise<unknown> =>
    Promise.all(
      Array.from({ length: job.concurrency }, async () => {
        for (let more = true; more;) {
          const startedAt = performance.now()
          await one()
          more = meter.record(startedAt)
        }
      })
    )

export const countBytes = async (chunks: AsyncIterable<Uint8Array>): Promise<number> => {
  let length = 0
  for await (const chunk of chunks) length += chunk.length
  return length
}

const BLOCK = Buffer.alloc(64 * 1024, "x")

export function* blocks(length: number): Generator<Buffer> {
  for (let sent = 0; sent < length; sent += BLOCK.length) yield BLOCK
}

/** For clients that hand over bytes: does the job's parsing, and gives the length to check. */
export const parsedLength = (job: Job, body: Uint8Array): number => {
  if (job.gzip) JSON.parse(new TextDecoder().decode(body))
  return body.length
}
