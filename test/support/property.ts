import * as FastCheck from "fast-check"

/** Property tests are seeded and quick. `npm run fuzz` runs the same ones for longer, from another seed. */
export const runs: FastCheck.Parameters<unknown> = {
  seed: Number(process.env.FUZZ_SEED ?? 20260101),
  numRuns: Number(process.env.FUZZ_RUNS ?? 200)
}

/** Cuts input at the given places, which may be any natural numbers. */
export const cutAt = <A extends { length: number; slice(start: number, end?: number): A }>(
  input: A,
  places: ReadonlyArray<number>
): Array<A> => {
  const cuts = [0, ...places.map((place) => place % (input.length + 1)).sort((a, b) => a - b)]
  return cuts.map((start, index) => input.slice(start, cuts[index + 1]))
}

export const cutPlaces: FastCheck.Arbitrary<Array<number>> = FastCheck.array(FastCheck.nat(), { maxLength: 12 })

/** Samples with a few characters put in, taken out or replaced. */
export const mutated = (samples: FastCheck.Arbitrary<string>): FastCheck.Arbitrary<string> => {
  const insertion = FastCheck.oneof(
    FastCheck.constantFrom(
      "",
      "\r",
      "\n",
      "\r\n",
      "\0",
      " ",
      "\t",
      ":",
      ";",
      ",",
      '"',
      "\\",
      "=",
      "%",
      "-",
      "0",
      "9999999999"
    ),
    FastCheck.nat(255).map((code) => String.fromCharCode(code))
  )
  const edits = FastCheck.array(FastCheck.tuple(FastCheck.nat(), FastCheck.nat(3), insertion), {
    minLength: 1,
    maxLength: 4
  })
  return FastCheck.tuple(samples, edits).map(([sample, list]) =>
    list.reduce((text, [place, removed, inserted]) => {
      const at = place % (text.length + 1)
      return text.slice(0, at) + inserted + text.slice(at + removed)
    }, sample)
  )
}
