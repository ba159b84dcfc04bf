import { isHttpError } from "../../../model/errors/failures.js"
import { StatusError } from "../../../model/errors/errors.js"

const FIRST_PAUSE = 250
const LONGEST_PAUSE = 10_000

/** Until the server has sent something, only a broken connection is tried again: a wrong address should fail at once. */
const mayPass = (error: unknown, hasBegun: boolean): boolean => {
  if (error instanceof StatusError) {
    const { status, protocol } = error.response
    return hasBegun && (protocol === "ftp" ? status >= 400 && status < 500 : status >= 502 && status <= 504)
  }
  if (!isHttpError(error)) return false
  if (error._tag === "RequestError") return error.reason === "Io" || error.reason === "Truncated"
  return hasBegun && (error._tag === "TimeoutError" ? error.phase !== "total" : error.reason !== "Tls")
}

/** Decides whether a download carries on after a failure. An attempt that gets further is free. */
export class Attempts {
  private starts = 0
  private furthest = 0
  private hasBegun = false
  private fruitless = 0

  constructor(private readonly retries: number) {}

  began(offset: number): void {
    this.hasBegun = true
    if (offset > 0) return
    this.starts++
    this.furthest = 0
  }

  reached(position: number): void {
    if (position <= this.furthest) return
    this.furthest = position
    this.fruitless = 0
  }

  /** The milliseconds to wait before the next attempt, or undefined to give up. */
  pauseAfter(error: unknown): number | undefined {
    if (!mayPass(error, this.hasBegun) || this.fruitless >= this.retries || this.starts > this.retries) return undefined
    return this.fruitless++ === 0 ? 0 : Math.min(FIRST_PAUSE * 2 ** (this.fruitless - 2), LONGEST_PAUSE)
  }
}
