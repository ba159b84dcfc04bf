import { expect, it } from "@effect/vitest"
import { BodyQueue, type Taken } from "../../../src/node/exchange/bodyQueue.js"

it("is filled by many tiny chunks, and has room once they are taken", () => {
  const queue = new BodyQueue(256 * 1024)
  let pushed = 0
  for (; !queue.isFull; pushed++) queue.push(Uint8Array.of(1))
  expect(pushed).toBeLessThan(5000)

  let taken: Taken
  let hasDrained = false
  queue.source = { resume: () => (hasDrained = true) }
  queue.take((chunks) => (taken = chunks))
  expect(taken).toHaveLength(pushed)
  expect([hasDrained, queue.isFull]).toEqual([true, false])
})
