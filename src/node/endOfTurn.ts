import { performance } from "node:perf_hooks"
// Imported, so that a test runner that fakes the global cannot strand every task from then on.
import { setImmediate } from "node:timers"

let waiting: Array<() => void> = []

const runWaiting = (): void => {
  const tasks = waiting
  waiting = []
  for (const task of tasks) task()
}

/** Runs a task once the event loop has delivered all that has arrived. Tasks share one `setImmediate`. */
export const atEndOfTurn = (task: () => void): void => {
  if (waiting.push(task) === 1) setImmediate(runWaiting)
}

/** A poll within this many milliseconds is as good as a new one. */
export const MAX_POLL_AGE = 1

/**
 * Runs a task once the event loop has polled for I/O lately. The end of a turn alone does not promise that: it follows
 * the poll that began the turn, however much synchronous work came between. `polledAt` is a time, by `performance.now`,
 * since which there has been a poll. Each further turn accepts an older poll, so that a busy process gets there too.
 */
export const afterRecentPoll = (polledAt: number, task: () => void, maxAge = MAX_POLL_AGE): void =>
  atEndOfTurn(() => {
    const now = performance.now()
    if (now - polledAt <= maxAge) task()
    else afterRecentPoll(now, task, maxAge * 10)
  })
