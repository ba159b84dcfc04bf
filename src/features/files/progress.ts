import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { RequestError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import { Fault } from "../../protocol/fault.js"
import { runCallback } from "../callback.js"

/** How far a download or an upload has come. */
export interface TransferProgress {
  /** With those that an earlier attempt left. It falls back to 0 if the transfer starts again. */
  readonly bytes: number
  /** The size of the file, if known. */
  readonly total: number | undefined
  /** Over the last few seconds, and 0 at the start. */
  readonly bytesPerSecond: number
}

export type OnProgress = (progress: TransferProgress) => Effect.Effect<unknown>

export type Report = (bytes: number) => Effect.Effect<void, RequestError>

const RATE_WINDOW = 2000

/** Throws a Fault, so that the mistake is found before anything is sent. */
export const checkOnProgress = (given: OnProgress | undefined): OnProgress | undefined => {
  if (!given) return undefined
  if (typeof given === "function") return given
  throw new Fault("InvalidRequest", "onProgress must be a function that returns an Effect")
}

/** Reports the start of one attempt, and gives the function that reports each later count. */
export const startProgress = (
  request: Request,
  onProgress: OnProgress | undefined,
  start: number,
  total: number | undefined
): Effect.Effect<Report, RequestError> =>
  Effect.gen(function* () {
    if (onProgress === undefined) return () => Effect.void
    // The rate is taken from the older of two marks, so it always spans at least one window once there has been one.
    let older = { time: yield* Clock.currentTimeMillis, bytes: start }
    let newer = older
    const report: Report = (bytes) =>
      Effect.flatMap(Clock.currentTimeMillis, (time) => {
        if (time - newer.time >= RATE_WINDOW) [older, newer] = [newer, { time, bytes }]
        const bytesPerSecond = time > older.time ? ((bytes - older.bytes) * 1000) / (time - older.time) : 0
        return runCallback(request, "onProgress", () => onProgress({ bytes, total, bytesPerSecond }))
      })
    yield* report(start)
    return report
  })
