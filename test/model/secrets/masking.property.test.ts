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

const piece = FastCheck.record({ before: word, spelling: FastCheck.nat(), kept: FastCheck.option(FastCheck.nat(10)) })

it("masks just what a search for every spelling would, whole or cut short", () => {
  let masked = 0
  FastCheck.assert(
    FastCheck.property(
      FastCheck.array(word, { maxLength: 4 }),
      FastCheck.array(piece, { maxLength: 3 }),
      (secrets, pieces) => {
        const all = spellings(secrets)
        const text = pieces
          .map(({ before, spelling, kept }) => {
            const spelt = all[spelling % all.length] ?? ""
            return before + (kept === null ? spelt : spelt.slice(0, kept) + CUT)
          })
          .join("")
        const expected = maskPlainly(text, secrets)
        if (expected !== text) masked++
        expect(maskSecrets(text, secrets)).toBe(expected)
      }
    ),
    runs
  )
  expect(masked).toBeGreaterThan(0)
})
