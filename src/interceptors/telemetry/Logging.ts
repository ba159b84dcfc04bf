import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { errorOf, hasInterruptsOnly } from "../../effect/runtime.js"
import { tapStreamCause } from "../../effect/stream.js"
import { loggerAt, type Severity } from "../../effect/telemetry.js"
import type { HttpError } from "../../model/errors/errors.js"
import type { Interceptor } from "../../model/Interceptor.js"
import { describeRequest, maskedHeaders, maskText } from "../../model/secrets/masking.js"
import { monotonicMillis } from "../../model/monotonicTime.js"
import type { Request } from "../../model/request/Request.js"
import type { Response } from "../../model/response/Response.js"
import { wrapStream } from "../../model/response/responseValue.js"
import { onlyOptions } from "../../model/settings/checks.js"
import { stayingBeneathCache } from "../besideCache.js"
import { orRefusing, wrongOption } from "../options.js"

/** What is logged, and how loudly. */
export interface Options {
  /** The level for a response or an interruption. A failure is always a warning. Default "Info". */
  readonly level?: Severity | undefined
  /** Whether the headers of both sides are added as annotations, with secrets masked. Default false. */
  readonly headers?: boolean | undefined
}

const oneLine = (text: string): string => text.replace(/[\0-\x1f\x7f-\x9f]+/g, " ")

/** `sent` is the request as the chain sent it, which may hold secrets that were added after this interceptor. */
const lineOf = (request: Request, sent: Request, outcome: string): string =>
  oneLine(maskText(sent, `${describeRequest(request)} ${maskText(request, outcome)}`))

/** Logs a line for each request through Effect's logger, with secrets masked and no bodies. */
export const interceptor = (options: Options = {}): Interceptor =>
  orRefusing((): Interceptor => {
    onlyOptions("Logging", options, ["level", "headers"])
    const logAtLevel = loggerAt(options.level ?? "Info")
    if (logAtLevel === undefined) throw wrongOption("Logging's level", `a log level such as "Debug" or "Info"`)

    const logResponse = (request: Request, response: Response, millis: number): Effect.Effect<void> => {
      const { request: sent, status, history, headers } = response
      const redirects = history.length === 0 ? "" : `, after ${history.length} redirect${history.length > 1 ? "s" : ""}`
      const log = logAtLevel(lineOf(request, sent, `answered ${status} in ${millis} ms${redirects}`))
      if (options.headers !== true) return log
      return Effect.annotateLogs(log, {
        requestHeaders: maskedHeaders(sent, sent.headers),
        responseHeaders: maskedHeaders(sent, headers)
      })
    }

    const logFailure = (request: Request, cause: Cause.Cause<HttpError>, when: string): Effect.Effect<void> => {
      const error = errorOf(cause)
      if (error !== undefined) {
        return Effect.logWarning(lineOf(request, error.request, `failed ${when}: ${error._tag}: ${error.description}`))
      }
      // A defect's text is not ours to mask, and it reaches the caller anyway.
      return hasInterruptsOnly(cause)
        ? logAtLevel(lineOf(request, request, `was interrupted ${when}`))
        : Effect.logWarning(lineOf(request, request, `died ${when}`))
    }

    return stayingBeneathCache<never>((request, next) =>
      Effect.clockWith((clock) => {
        const start = monotonicMillis(clock)
        const elapsed = (): number => monotonicMillis(clock) - start
        const logged = Effect.onExit(next(request), (exit) =>
          Exit.isSuccess(exit)
            ? logResponse(request, exit.value, elapsed())
            : logFailure(request, exit.cause, `after ${elapsed()} ms`)
        )
        const bodyBroke = (cause: Cause.Cause<HttpError>) =>
          logFailure(request, cause, `in its body after ${elapsed()} ms`)
        return Effect.map(logged, (response) => wrapStream(response, tapStreamCause(bodyBroke)))
      })
    )
  })
