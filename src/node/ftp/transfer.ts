// A transfer has two ends, which come in either order: that of the data, and the completion reply on the control
// connection. It has succeeded only if both are good. While data moves, the silent control connection is not timed.
import type { Phase } from "../../model/settings/kinds.js"
import type { DataConnection } from "./dataConnection.js"
import { isSuccess, type Reply, unexpectedReply } from "./reply.js"
import type { Job } from "./session.js"

/** Once one end has failed, the other is awaited only for what it can add: the server's reason, or the last bytes. */
const GRACE_PERIOD = 3000

/** Sends the command of a transfer, and gives the reply that begins it. */
export const startTransfer = async ({ session }: Job, data: DataConnection, command: string): Promise<Reply> => {
  session.startTimeout("headers")
  session.control.send(command, "completion")
  data.secure()
  const reply = session.noteReply(await session.control.next())
  if (reply.code >= 300) throw unexpectedReply(command.slice(0, 4), reply)
  return reply
}

export class Transfer {
  /** The final reply, or the reason that none can come. */
  completion: Reply | Error | undefined
  /** Undefined while data may still move. */
  data: "whole" | Error | undefined
  /** Whether it waits for the caller, to read or to produce bytes. */
  waitsForCaller = false
  /** Resolves when there is nothing more to wait for. */
  readonly settled: Promise<void>
  private settle: (() => void) | undefined

  constructor(
    private readonly job: Job,
    first: Reply,
    private readonly phases: { readonly data: Phase; readonly completion: Phase },
    onCompletion?: (completion: Reply | Error) => void
  ) {
    this.settled = new Promise((resolve) => (this.settle = resolve))
    const note = (completion: Reply | Error): void => {
      this.completion = completion
      onCompletion?.(completion)
      this.advance()
    }
    void (isSuccess(first) ? Promise.resolve(first) : job.session.control.final()).then(note, note)
  }

  /** Only the first outcome counts. */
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
    const { completion, data, phases } = this
    const { session } = this.job
    if (this.settle === undefined) return
    if (completion !== undefined && data !== undefined) return this.stop()
    if (data === undefined && this.waitsForCaller) return session.clearTimeout()
    const hasFailed =
      data instanceof Error || completion instanceof Error || (completion !== undefined && !isSuccess(completion))
    const phase = data === undefined ? phases.data : phases.completion
    session.startTimeout(phase, hasFailed ? { millis: GRACE_PERIOD, onExpiry: this.stop } : undefined)
  }
}
