// Secrets are masked only at the end, because a token in one response may not be known as one until a later request.
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { genWith } from "../../effect/runtime.js"
import type { Body } from "../../model/body/Body.js"
import { BodyValue, partsOf } from "../../model/body/bodyValue.js"
import type { RequestError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, extrasOf } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import { withHead, wrapStream } from "../../model/response/responseValue.js"
import { fromBytes, transduce } from "../../model/streams.js"
import type { Transport } from "../../model/Transport.js"
import { ByteCollector } from "../../protocol/bytes.js"
import { hasNoBody } from "../../protocol/http/fields.js"
import type { Recording } from "./format.js"
import {
  learnRequest,
  MAX_BODY_LENGTH,
  readRequest,
  type ReceivedResponse,
  requireZlib,
  type SentRequest,
  storeRequest,
  storeResponse,
  tooLargeToRecord,
  unpack,
  type Unpacked
} from "./messages.js"
import { pageTokensOf } from "./pageTokens.js"
import { SecretMask, type SecretOptions } from "./secrets.js"

/** As much of a response as its caller has read. */
class Capture {
  /** An FTP transfer can break after its last byte. */
  private state: "reading" | "ended" | "broken" | "tooLarge" = "reading"
  private readonly body = new ByteCollector()
  private whole: Unpacked | undefined

  constructor(private readonly head: Response) {}

  get failure(): RequestError | undefined {
    return this.state === "tooLarge" ? tooLargeToRecord(this.head.request) : undefined
  }

  add(chunk: Uint8Array): void {
    if (this.body.length + chunk.length > MAX_BODY_LENGTH) this.state = "tooLarge"
    if (this.state !== "tooLarge") this.body.add(chunk)
  }

  end(): void {
    if (this.state !== "tooLarge") this.whole = unpack(this.head.headers, this.body.finish(), true)
    this.state = this.whole === undefined ? "tooLarge" : "ended"
  }

  break(): void {
    if (this.state === "reading") this.state = "broken"
  }

  /** Undefined if it was too large. */
  result(): ReceivedResponse | undefined {
    const { head, whole, state } = this
    if (state === "tooLarge") return undefined
    const body = this.body.finish()
    const isComplete = state === "ended" || (state === "reading" && body.length === head.contentLength)
    const unpacked = whole ?? unpack(head.headers, body, isComplete)
    return unpacked && { head, body, isComplete, unpacked }
  }
}

const unread = (response: Response): Capture => {
  const capture = new Capture(response)
  capture.break()
  return capture
}

/** A transport gives a body that is not needed whole or not at all. One that was left out must not replay as empty. */
const captureUnneeded = (response: Response): Capture => {
  const { body, headers, request, status } = response
  const isAnnounced = Number(headers.get("content-length")) > 0 || headers.has("transfer-encoding")
  if (body.length === 0 && isAnnounced && !hasNoBody(request.method, status)) return unread(response)
  const capture = new Capture(response)
  capture.add(body)
  capture.end()
  return capture.failure === undefined ? capture : unread(response)
}

export class Recorder implements Transport {
  /** In the order in which they began. */
  private readonly exchanges: Array<{ readonly sent: SentRequest; capture?: Capture }> = []
  /** Streamed bodies that have been read. A retry after a failure to connect expects even a one-shot body to be whole. */
  private readonly readBodies = new WeakMap<Body, Body>()

  constructor(
    private readonly inner: Transport,
    private readonly options: SecretOptions
  ) {}

  readonly exchange: Transport["exchange"] = (request, scope) =>
    genWith(this, function* () {
      const sent = yield* readRequest(request.body.replayable ? request : this.withReadBody(request))
      if (request.body.bytes === undefined) {
        this.readBodies.set(request.body, new BodyValue({ ...partsOf(request.body), content: fromBytes(sent.body) }))
      }
      const entry: (typeof this.exchanges)[number] = { sent }
      this.exchanges.push(entry)
      const response = withHead(yield* this.inner.exchange(this.withReadBody(request), scope), { request })
      yield* requireZlib(request, response.headers)
      if (response.stream === undefined && extrasOf(request).onHead?.(response.status, response.headers) === false) {
        entry.capture = captureUnneeded(response)
        return response
      }
      const capture = (entry.capture = new Capture(response))
      if (response.stream === undefined) {
        capture.add(response.body)
        capture.end()
        return capture.failure === undefined ? response : yield* capture.failure
      }
      const markBroken = () => Effect.sync(() => capture.break())
      return wrapStream(response, (body) =>
        transduce(Stream.tapError(body, markBroken), () => ({
          push: (chunk) => {
            capture.add(chunk)
            return [chunk]
          },
          end: () => {
            capture.end()
            return []
          },
          failure: () => capture.failure
        }))
      )
    })

  recordings(): Array<Recording> {
    const answered = this.exchanges.flatMap(({ sent, capture }) => {
      const received = capture?.result()
      return received === undefined ? [] : [{ sent, received }]
    })
    const mask = new SecretMask(this.options, { except: pageTokensOf(answered) })
    for (const { sent } of this.exchanges) learnRequest(mask, sent)
    for (const { received } of answered) {
      mask.learnHeaders(received.head.headers)
      mask.learnResponseBody(received.unpacked.content)
    }
    return answered.map(({ sent, received }) => ({
      request: storeRequest(mask, sent),
      response: storeResponse(mask, received)
    }))
  }

  private withReadBody(request: Request): Request {
    return copyRequest(request, { body: this.readBodies.get(request.body) ?? request.body })
  }
}
