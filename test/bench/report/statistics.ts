export const quantile = (values: ArrayLike<number>, share: number): number =>
  Float64Array.from(values).sort()[Math.floor((values.length - 1) * share)] ?? NaN

export const median = (values: ArrayLike<number>): number => quantile(values, 0.5)
