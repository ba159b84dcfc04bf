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
