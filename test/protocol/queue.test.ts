import { expect, it } from "@effect/vitest"
import { Queue } from "../../src/protocol/queue.js"

const emptied = (queue: Queue<number>) => Array.from({ length: queue.size }, () => queue.shift())

it.each([0, 1, 2])("keeps its order when entry %i leaves, however often it is removed", (leaving) => {
  const queue = new Queue<number>()
  for (const entry of [0, 1, 2].map((value) => queue.push(value))) {
    if (entry.value !== leaving) continue
    queue.remove(entry)
    queue.remove(entry)
  }
  queue.push(3)
  expect(emptied(queue)).toEqual([0, 1, 2, 3].filter((value) => value !== leaving))
  expect([queue.size, queue.first, queue.shift()]).toEqual([0, undefined, undefined])
})

it("leaves the entry of another queue alone", () => {
  const [ours, theirs] = [new Queue<number>(), new Queue<number>()]
  ours.push(1)
  ours.remove(theirs.push(2))
  expect([emptied(ours), emptied(theirs)]).toEqual([[1], [2]])
})
