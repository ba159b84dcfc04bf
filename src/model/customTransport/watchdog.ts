import * as Effect from "effect/Effect"
import { callback, catchError } from "../../effect/runtime.js"
import type { HttpError } from "../errors/httpErrors.js"
import { bodyConsumed, timedOut } from "../errors/failures.js"
import type { Prepared } from "../request/prepare.js"

/** A longer timer fires at once. */
const LONGEST_TIMER = 2 ** 31 - 1

/** Both sides are interruptible, so that a limit also holds inside a finalizer or an acquire. */
export const race = <A, E, R, B, E2>(
  work: Effect.Effect<A, E, R>,
  limit: Effect.Effect<B, E2>
): Effect.Effect<A | B, E | E2, R> => Effect.raceFirst(Effect.interruptible(limit), Effect.interruptible(work))

/** The streamed body of a request is waiting for its source, waiting for the server, or neither. */
type SendState = "IDLE" | "WAIT_SOURCE" | "WAIT_DRAIN"

/** Ends the waits of one exchange when a phase times out, the body's source fails or the scope closes. */
export class Watchdog {
  private sending: SendState = "IDLE"
  private waiting: { readonly phase: "headers" | "body"; readonly stop: (error: HttpError) => void } | undefined
  private onIdle: (() => void) | undefined
  private timer: ReturnType<typeof setTimeout> | undefined
  private ending: (() => HttpError) | undefined

  constructor(private readonly prepared: Prepared) {}

  /** Why the exchange was stopped. It is the real cause of whatever else fails afterwards. */
  get failure(): HttpError | undefined {
    return this.ending?.()
  }

  guard<A, R>(phase: "headers" | "body", work: Effect.Effect<A, HttpError, R>): Effect.Effect<A, HttpError, R> {
    const stopped = callback<never, HttpError>((resume) => {
      if (this.ending !== undefined) return resume(Effect.fail(this.ending()))
      this.waiting = { phase, stop: (error) => resume(Effect.fail(error)) }
      this.restart()
      return Effect.sync(() => {
        this.waiting = undefined
        this.restart()
      })
    })
    return Effect.suspend(() => (this.ending === undefined ? race(work, stopped) : Effect.fail(this.ending())))
  }

  /** Waits for the rest of the request's body. A whole response stands, even if the server never takes that. */
  get sent(): Effect.Effect<void, HttpError> {
    const idle = callback<void>((resume) => {
      if (this.sending === "IDLE") resume(Effect.void)
      else this.onIdle = () => resume(Effect.void)
    })
    return Effect.suspend(() =>
      this.sending === "IDLE"
        ? Effect.void
        : catchError(this.guard("headers", idle), (error) =>
            error._tag === "TimeoutError" ? Effect.void : Effect.fail(error)
          )
    )
  }

  onSend(state: SendState): void {
    this.sending = state
    if (state === "IDLE") this.onIdle?.()
    this.restart()
  }

  fail(error: HttpError): void {
    this.end(() => error)
  }

  close(): void {
    this.end(() => bodyConsumed(this.prepared.request))
  }

  private end(error: () => HttpError): void {
    const { waiting } = this
    this.ending ??= error
    this.waiting = undefined
    this.restart()
    waiting?.stop(this.ending())
  }

  /** A plain timer, as on sockets: a test's clock must not time out a real server. */
  private restart(): void {
    clearTimeout(this.timer)
    const { waiting, sending } = this
    if (waiting === undefined || (waiting.phase === "headers" && sending === "WAIT_SOURCE")) return
    const phase = waiting.phase === "headers" && sending === "WAIT_DRAIN" ? "send" : waiting.phase
    const { request, settings } = this.prepared
    const millis = settings.timeouts[phase]
    if (millis <= LONGEST_TIMER) this.timer = setTimeout(() => this.fail(timedOut(request, phase, millis)), millis)
  }
}
