import { codeOf } from "../../protocol/fault.js"
import { Queue, type QueueEntry } from "../../protocol/queue.js"
import { atEndOfTurn } from "../endOfTurn.js"
import type { PoolCounts } from "./counts.js"

export interface IdleConnection {
  /** Equal for connections that serve the same requests. */
  readonly key: string
  /** It must remove its entry. */
  close(): void
}

/** Well within 256, the lowest common limit on a process's open files. */
const MAX_IDLE = 100

/** The idle connections of one transport, over all origins and protocols, with the one idle longest first. */
export class IdleConnections {
  private readonly queue = new Queue<IdleConnection>()

  constructor(private readonly counts: PoolCounts) {}

  /** An origin never evicts its own connections: they have a limit already, and its next burst needs them. */
  add(connection: IdleConnection): QueueEntry<IdleConnection> {
    const { queue } = this
    while (queue.size >= MAX_IDLE && queue.first?.key !== connection.key) this.closeOldest()
    this.counts.add("idle", 1)
    return queue.push(connection)
  }

  remove(entry: QueueEntry<IdleConnection> | undefined): void {
    if (entry === undefined) return
    this.queue.remove(entry)
    this.counts.add("idle", this.queue.size - this.counts.idle)
  }

  /** False if none is idle. */
  closeOldest(): boolean {
    const oldest = this.queue.shift()
    oldest?.close()
    return oldest !== undefined
  }

  /** If the process is out of file descriptors, it closes the idle connections and dials once more. */
  async evictingFor<A>(dial: () => Promise<A>): Promise<A> {
    const hadIdle = this.queue.size > 0
    try {
      return await dial()
    } catch (fault) {
      const isOutOfFiles = codeOf(fault) === "EMFILE" || codeOf(fault) === "ENFILE"
      // Another dial may have closed them meanwhile.
      if (!isOutOfFiles || (!hadIdle && this.queue.size === 0)) throw fault
      while (this.queue.size > 0) this.closeOldest()
      await new Promise<void>(atEndOfTurn)
      return dial()
    }
  }
}
