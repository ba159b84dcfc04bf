import { carriedResponse } from "../../model/errors/carriedResponse.js"
import type { Response } from "../../model/response/Response.js"
import { quotaResetMillis } from "../../protocol/http/rateLimitFields.js"
import { retryAfterMillis } from "../../protocol/http/retryAfter.js"
import { cacheOutcomeOf } from "../besideCache.js"

/** What the server has just said. A stored response says nothing of now, though the failure behind a stale one does. */
export const fromServer = (response: Response): Response | undefined => {
  const cached = cacheOutcomeOf(response)
  if (cached?._tag !== "StaleIfError") return cached?._tag === "Hit" ? undefined : response
  return cached.failure._tag === "StatusError" ? cached.failure.response : carriedResponse(cached.failure)
}

/** For how many milliseconds a response asks to get no request. `fallback` is for a 429 that does not say. */
export const askedPause = ({ status, headers }: Response, now: number, fallback: number): number => {
  const retryAfter = status === 429 || status === 503 ? headers.getAll("retry-after") : []
  const stated = retryAfter.reduce(
    (most, value) => Math.max(most, retryAfterMillis(value, headers.get("date"), now)),
    0
  )
  const field = (name: string) => (headers.has(name) ? headers.getAll(name).join(",") : undefined)
  return stated || quotaResetMillis(field, now) || (status === 429 ? fallback : 0)
}
