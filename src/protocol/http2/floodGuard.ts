// Ends a connection whose server sends frames without end that carry nothing (RFC 9113 section 10.5).
import { ConnectionError } from "./errors.js"

const MAX_ALLOWANCE = 10_000
const ALLOWED_PER_SECOND = 100

/** A token bucket. Time fills it, and so does useful traffic, since a server may answer each frame with a ping. */
export class FloodGuard {
  private allowance = MAX_ALLOWANCE
  private lastTime: number | undefined

  passTime(now: number): void {
    this.earn((Math.max(0, now - (this.lastTime ?? now)) * ALLOWED_PER_SECOND) / 1000)
    this.lastTime = now
  }

  earn(frames: number): void {
    this.allowance = Math.min(this.allowance + frames, MAX_ALLOWANCE)
  }

  /** Throws a ConnectionError. */
  spend(frameName: string): void {
    if (--this.allowance < 0) throw flood(frameName)
  }
}

export const flood = (frameName: string): ConnectionError =>
  new ConnectionError("ENHANCE_YOUR_CALM", `it sends ${frameName} frames without end`)
