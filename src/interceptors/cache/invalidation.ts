// RFC 9111 section 4.4: a request that may have changed a resource invalidates its stored responses.
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { HttpError } from "../../model/errors/errors.js"
import { failedWith, wasNeverSent } from "../../model/errors/failures.js"
import type { Next } from "../../model/Interceptor.js"
import type { Prepared } from "../../model/request/prepare.js"
import type { Response } from "../../model/response/Response.js"
import { parseTarget, resolveReference, type Target } from "../../protocol/url/url.js"
import type { Storage } from "./store/storage.js"

const SAFE = new Set(["GET", "HEAD", "OPTIONS", "TRACE", "QUERY", "PROPFIND", "REPORT", "SEARCH"])

export const isSafe = (method: string): boolean => SAFE.has(method)

/** One origin must not be able to invalidate another's entries. */
const atSameOrigin = (base: Target, reference: string): Array<Target> => {
  try {
    const target = parseTarget(resolveReference(base, reference))
    return target.origin === base.origin ? [target] : []
  } catch {
    return []
  }
}

const changedBy = (target: Target, exit: Exit.Exit<Response, HttpError>): Array<Target> => {
  // With no response, the server may still have acted.
  if (Exit.isFailure(exit)) return failedWith(exit.cause, wasNeverSent) ? [] : [target]
  const { status, headers } = exit.value
  if (status >= 400) return []
  const named = ["location", "content-location"].flatMap((name) => headers.getAll(name).slice(0, 1))
  return [target, ...named.flatMap((reference) => atSameOrigin(target, reference))]
}

export const sendAndInvalidate = (
  storage: Storage,
  { request, target }: Prepared,
  next: Next
): Effect.Effect<Response, HttpError> =>
  Effect.onExit(next(request), (exit) =>
    Effect.forEach(changedBy(target, exit), (changed) => storage.invalidate(changed), { discard: true })
  )
