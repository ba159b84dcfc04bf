// What the responses on one connection tell about how long the server will keep it open.
import { performance } from "node:perf_hooks"
// Imported, so that a test runner that fakes the global cannot strand a request.
import { setTimeout } from "node:timers"
import { fieldValue } from "../../protocol/http/fields.js"
import type { ResponseHead } from "../../protocol/http1/head.js"
import { afterRecentPoll } from "../endOfTurn.js"

/** How many milliseconds an unannounced close gets to arrive. It is likelier after a redirect or an error. */
const CLOSE_WAIT_AFTER_SUCCESS = 5
const CLOSE_WAIT = 25

const classBit = (status: number): number => 1 << (status / 100)

export class KeepAlive {
  /** How long the connection may idle: a little less than the server says, so that we are the ones to close it. */
  idleLimit = Infinity
  private idleSince = 0
  /** A bit for the class of the last status, and one for each class that a further response has followed. */
  private lastClass = 0
  private survivedClasses = 0

  onHead({ status, fields }: ResponseHead): void {
    const hint = fieldValue(fields, "keep-alive")
    const seconds = hint === undefined ? undefined : /timeout\s*=\s*(\d+)/i.exec(hint)?.[1]
    this.idleLimit = seconds === undefined ? Infinity : Math.max(Number(seconds) * 1000 - 1000, Number(seconds) * 500)
    this.survivedClasses |= this.lastClass
    this.lastClass = classBit(status)
  }

  onIdle(): void {
    this.idleSince = performance.now()
  }

  /**
   * Runs a task once a close by the server would have been seen. Some servers close right after a response without
   * saying so, so a moment is allowed for that until the connection has outlived a response of the same class.
   */
  afterCloseWouldShow(task: () => void): void {
    const { idleSince, lastClass } = this
    if ((this.survivedClasses & lastClass) !== 0) return afterRecentPoll(idleSince, task)
    const wait = lastClass === classBit(200) ? CLOSE_WAIT_AFTER_SUCCESS : CLOSE_WAIT
    const left = idleSince + wait - performance.now()
    if (left > 0) setTimeout(afterRecentPoll, Math.ceil(left), idleSince, task)
    else afterRecentPoll(idleSince, task)
  }
}
