// A transfer has two ends, which come in either order: that of the data, and the server's verdict on the control
// connection. It has succeeded only if both are good. While data moves, the silent control connection is not timed.
import type { Phase } from "../../model/settings/resolve.js"
import type { DataConnection } from "./dataConnection.js"
import { isDone, type Reply, stopAt } from "./reply.js"
import type { Job } from "./session.js"

/** Once one end has failed, the other is awaited only for what it can add: the server's reason, or the last bytes. */
const GRACE = 3000

/** Sends the command of a transfer, and gives the reply that begins it. */
export const startTransfer = async ({ session }: Job, data: DataConnection, command: string): Promise<Reply> => {
  session.watch("headers")
  session.control.send(command, "verdict")
  data.secure()
  const reply = session.heard(await session.control.next())
  if (reply.code >= 300) throw stopAt(command.slice(0, 4), reply)
  return reply
}

export class Transfer {
  /** The final reply, or the reason that none can come. */
  verdict: Reply | Error | undefined
  /** Undefined while data may still move. */
  data: "whole" | Error | undefined
  /** Whether it waits for the caller, to read or to produce bytes. */
  isCallersTurn = false
  /** Resolves when there is nothing more to wait for. */
  readonly over: Promise<void>
  private settle: (() => void) | undefined

  constructor(
    private readonly job: Job,
    first: Reply,
    private readonly phases: { readonly data: Phase; readonly verdict: Phase },
    onVerdict?: (verdict: Reply | Error) => void
  ) {
    this.over = new Promise((resolve) => (this.settle = resolve))
    const note = (verdict: Reply | Error): void => {
      this.verdict = verdict
      onVerdict?.(verdict)
      this.advance()
    }
    void (isDone(first) ? Promise.resolve(first) : job.session.control.final()).then(note, note)
  }

  /** The first word on the data stands. */
  endData(outcome: "whole" | Error): void {
    this.data ??= outcome
    this.advance()
  }

  readonly stop = (): void => {
    this.settle?.()
    this.settle = undefined
  }

  /** Call it whenever anything has happened. */
  advance(): void {
    const { verdict, data, phases } = this
    const { session } = this.job
    if (this.settle === undefined) return
    if (verdict !== undefined && data !== undefined) return this.stop()
    if (data === undefined && this.isCallersTurn) return session.stopWatching()
    const hasFailed = data instanceof Error || verdict instanceof Error || (verdict !== undefined && !isDone(verdict))
    const phase = data === undefined ? phases.data : phases.verdict
    session.watch(phase, hasFailed ? { millis: GRACE, onExpiry: this.stop } : undefined)
  }
}
