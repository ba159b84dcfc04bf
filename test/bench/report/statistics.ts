export const quantile = (values: ArrayLike<number>, share: number): number =>
  Float64Array.from(values).sort()[Math.floor((values.length - 1) * share)] ?? NaN

export const median = (values: ArrayLike<number>): number => quantile(values, 0.5)

/** Where the true median lies, nine times in ten, by the sign test. With under five values it is their whole range. */
export const medianInterval = (values: ReadonlyArray<number>): [low: number, high: number] => {
  const sorted = values.toSorted((a, b) => a - b)
  const count = sorted.length
  let left = 0
  // `tail` is the chance that at most `left + 1` values fall below the median.
  for (let ways = count, tail = (1 + count) / 2 ** count; tail <= 0.05; tail += ways / 2 ** count) {
    left++
    ways *= (count - left) / (left + 1)
  }
  return [sorted[left] ?? NaN, sorted[count - 1 - left] ?? NaN]
}
