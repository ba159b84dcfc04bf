import { expect, it } from "@effect/vitest"
import { medianInterval } from "./statistics.js"

// The ranks are those of the binomial distribution: the most that leave no more than 5% in each tail.
it.each([
  [1, 1, 1],
  [4, 1, 4],
  [7, 1, 7],
  [8, 2, 7],
  [10, 2, 9],
  [11, 3, 9],
  [20, 6, 15],
  [30, 11, 20],
  [100, 42, 59]
])("the median of %i values lies between those of rank %i and %i", (count, low, high) => {
  const descending = Array.from({ length: count }, (_, at) => count - at)
  expect(medianInterval(descending)).toEqual([low, high])
})

it("no values give no interval", () => expect(medianInterval([])).toEqual([NaN, NaN]))
