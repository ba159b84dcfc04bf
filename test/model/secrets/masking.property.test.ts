import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { maskSecrets } from "../../../src/model/secrets/masking.js"
import { MASK } from "../../../src/model/secrets/secret.js"
import { SHORTEST_SEARCHED, spellings } from "../../../src/model/secrets/values.js"
import { runs } from "../../support/property.js"

const CUT = '…"'

const maskEnd = (text: string, secret: string): string => {
  for (let length = secret.length; length >= SHORTEST_SEARCHED; length--) {
    if (text.endsWith(secret.slice(0, length))) return text.slice(0, -length) + MASK
  }
  return text
}

/** Looks for every spelling of every secret. */
const maskPlainly = (text: string, secrets: ReadonlyArray<string>): string => {
  const sought = spellings(secrets)
  const parts = sought.reduce((masked, secret) => masked.replaceAll(secret, MASK), text).split(CUT)
  return parts.map((part, at) => (at === parts.length - 1 ? part : sought.reduce(maskEnd, part))).join(CUT)
}

// Characters that no spelling changes, and some that each one does. None of them is in the mask.
const unit = FastCheck.constantFrom(...'xyZ0_.-xyZ0_.-~*+/=% "\\\né😀', "\ud800")
const word = FastCheck.string({ unit, maxLength: 8 })

const secretLists = FastCheck.array(FastCheck.string({ unit, minLength: 3, maxLength: 8 }), {
  minLength: 1,
  maxLength: 4
})

it("masks just what a search for every spelling would, whole or cut short", () =>
  FastCheck.assert(
    FastCheck.property(secretLists, word, FastCheck.nat(10), (secrets, around, kept) => {
      // One spelling to a text, since another might bring the secret past the filter.
      const texts = spellings(secrets).flatMap((spelt) => [
        around + spelt + around,
        around + spelt.slice(0, kept) + CUT
      ])
      for (const text of [around, ...texts, texts.join("")])
        expect(maskSecrets(text, secrets)).toBe(maskPlainly(text, secrets))
    }),
    runs
  ))
