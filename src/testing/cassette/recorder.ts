// Secrets are masked only at the end, because a token in one response may not be known as one until a later request.
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { Body } from "../../model/body/Body.js"
import { BodyValue, partsOf } from "../../model/body/bodyValue.js"
import type { RequestError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest } from "../../model/request/requestValue.js"
import type { Response } from "../../model/response/Response.js"
import { withHead, wrapStream } from "../../model/response/responseValue.js"
import { fromBytes, transduce } from "../../model/streams.js"
import type { Transport } from "../../model/Transport.js"
import { ByteCollector } from "../../protocol/bytes.js"
import type { Recording } from "./file.js"
import {
  learnRequest,
  MAX_BODY_LENGTH,
  readRequest,
  type ReceivedResponse,
  type SentRequest,
  storeRequest,
  storeResponse,
  tooLargeToRecord,
  unpack,
  type Unpacked
} from "./messages.js"
import { SecretMask, type SecretOptions } from "./secrets.js"

/** As much of a response as its caller has read. */
class Capture {
  failure: RequestError | undefined
  /** An FTP transfer can fail after its last byte. */
  hasBroken = false
  private readonly body = new ByteCollector()
  private whole: Unpacked | undefined

  constructor(private readonly head: Response) {}

  add(chunk: Uint8Array): void {
    if (this.body.length + chunk.length > MAX_BODY_LENGTH) this.failure = tooLargeToRecord(this.head.request)
    if (this.failure === undefined) this.body.add(chunk)
  }

  end(): void {
    if (this.failure === undefined) this.whole = unpack(this.head.headers, this.body.finish(), true)
    if (this.whole === undefined) this.failure = tooLargeToRecord(this.head.request)
  }

  /** Undefined if it was too large. */
  result(): ReceivedResponse | undefined {
    const { head, whole, failure } = this
    if (failure !== undefined) return undefined
    const body = this.body.finish()
    const isComplete = whole !== undefined || (body.length === head.contentLength && !this.hasBroken)
    const unpacked = whole ?? unpack(head.headers, body, isComplete)
    return unpacked && { head, body, isComplete, unpacked }
  }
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
    Effect.gen(this, function* () {
      const sent = yield* readRequest(request.body.replayable ? request : this.withReadBody(request))
      if (request.body.bytes === undefined) {
        this.readBodies.set(request.body, new BodyValue({ ...partsOf(request.body), content: fromBytes(sent.body) }))
      }
      const entry: (typeof this.exchanges)[number] = { sent }
      this.exchanges.push(entry)
      const response = withHead(yield* this.inner.exchange(this.withReadBody(request), scope), { request })
      const capture = (entry.capture = new Capture(response))
      if (response.stream === undefined) {
        capture.add(response.body)
        capture.end()
        return capture.failure === undefined ? response : yield* capture.failure
      }
      const markBroken = () => Effect.sync(() => (capture.hasBroken = true))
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
    const mask = new SecretMask(this.options)
    const answered = this.exchanges.flatMap(({ sent, capture }) => {
      learnRequest(mask, sent)
      const received = capture?.result()
      if (received === undefined) return []
      mask.learnHeaders(received.head.headers)
      mask.learnText(received.unpacked.content)
      return [{ sent, received }]
    })
    return answered.map(({ sent, received }) => ({
      request: storeRequest(mask, sent),
      response: storeResponse(mask, received)
    }))
  }

  private withReadBody(request: Request): Request {
    return copyRequest(request, { body: this.readBodies.get(request.body) ?? request.body })
  }
}
