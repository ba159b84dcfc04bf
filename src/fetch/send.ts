import * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"
import { fromPull } from "../effect/stream.js"
import type { Reply } from "../model/customTransport/incoming.js"
import type { Send } from "../model/customTransport/makeTransport.js"
import { RequestError } from "../model/errors/httpErrors.js"
import { fieldsOf } from "../model/headers/headersValue.js"
import type { Request } from "../model/request/requestValue.js"
import { invalid } from "../model/settings/checks.js"
import { asPlain } from "../protocol/bytes.js"
import { Fault } from "../protocol/fault.js"
import { toByteString } from "../protocol/text/byteString.js"
import { bodyFailed, fetchFailed } from "./failures.js"
import { toFetchRequest } from "./fetchRequest.js"
import { toBodyInit } from "./requestBody.js"
import { currentRuntime, type Runtime, undoesCoding } from "./runtime.js"

export type Fetch = (url: string, init: object) => PromiseLike<unknown>

/** One call of `fetch`, and the reading of its body. */
class Call {
  private readonly controller = new AbortController()
  private reader: ReadableStreamDefaultReader<Uint8Array> | undefined
  private isDone = false

  constructor(private readonly request: Request) {}

  async start(fetch: Fetch, url: string, init: object): Promise<Response | undefined> {
    const response = (await fetch(url, { ...init, signal: this.controller.signal })) as Partial<Response> | undefined
    if (typeof response?.status !== "number" || typeof response.headers?.get !== "function") return undefined
    if (response.body !== null && typeof response.body?.getReader !== "function") return undefined
    this.reader = response.body?.getReader()
    this.isDone = this.reader === undefined
    // A given `fetch` may take no notice of the signal.
    if (this.controller.signal.aborted) this.abort()
    return response as Response
  }

  get body(): Stream.Stream<Uint8Array, RequestError> | undefined {
    const { reader, request } = this
    if (reader === undefined) return undefined
    const read = async (): Promise<Array<Uint8Array> | undefined> => {
      const { done, value } = await reader.read()
      this.isDone = done
      return done ? undefined : [asPlain(value)]
    }
    return fromPull(Effect.tryPromise({ try: read, catch: (thrown) => bodyFailed(request, thrown) }))
  }

  close(): void {
    if (!this.isDone) this.abort()
  }

  abort(): void {
    this.reader?.cancel().catch(() => {})
    this.controller.abort()
  }
}

const isDecompressed = (request: Request, runtime: Runtime, response: Response): boolean => {
  // From another origin a browser shows Content-Length but hides Content-Encoding, so the length cannot be trusted.
  if (runtime === "browser" && response.type === "cors") return true
  const coding = response.headers.get("content-encoding")
  return coding !== null && undoesCoding(runtime, coding, fieldsOf(request.headers))
}

const toReply = (request: Request, runtime: Runtime, response: Response, body: Reply["body"]): Reply => {
  const headers: Array<[string, string]> = []
  response.headers.forEach((value, name) => headers.push([name, runtime === "workerd" ? toByteString(value) : value]))
  const { status, statusText, redirected, url } = response
  const decompressed = isDecompressed(request, runtime, response)
  return { status, statusText, headers, body, decompressed, url: redirected ? url : undefined }
}

const hiddenResponse = (request: Request, { type }: Response): RequestError | Fault => {
  if (type !== "opaqueredirect")
    return new Fault("Protocol", `fetch gave a response of type "${type}", which cannot be read`)
  const description = "it was redirected, and a browser hides a redirect, so maxRedirects(0) cannot return it"
  return new RequestError({ request, reason: "Redirect", description })
}

/** `given` is undefined for the global `fetch`, which is looked up at each call because tools replace it. */
export const sendWith =
  (given: Fetch | undefined, defaults: { readonly duplex?: unknown }): Send =>
  (request) => {
    const fetch: Fetch | undefined = given ?? globalThis.fetch
    if (fetch === undefined) throw invalid("fetch", "given to FetchTransport.layerWith, since this runtime has none")
    const runtime = currentRuntime()
    const { url, init } = toFetchRequest(request, runtime)
    return Effect.gen(function* () {
      const call = new Call(request)
      yield* Effect.addFinalizer(() => Effect.sync(() => call.close()))
      // A browser streams a request only over HTTP/2 or later, and only the caller knows what the server speaks.
      const body = yield* toBodyInit(request.body, runtime !== "browser" || defaults.duplex === "half", () =>
        call.abort()
      )
      const response = yield* Effect.tryPromise({
        try: () => call.start(fetch, url, { ...defaults, ...init, ...body }),
        catch: (thrown) => fetchFailed(request, runtime, thrown)
      })
      if (response === undefined) return yield* Effect.fail(invalid("what fetch gives", "a standard Response"))
      if (response.status === 0) return yield* Effect.fail(hiddenResponse(request, response))
      return toReply(request, runtime, response, call.body)
    })
  }
