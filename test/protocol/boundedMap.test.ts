import { expect, it } from "@effect/vitest"
import { BoundedMap } from "../../src/protocol/boundedMap.js"

it("forgets what was set longest ago, and nothing when a key is set again", () => {
  const map = new BoundedMap<number, string>(3)
  for (let key = 0; key < 100; key++) map.set(key, "old")
  expect([...map.set(97, "new").keys()]).toEqual([98, 99, 97])
  expect([...map.set(100, "new").keys()]).toEqual([99, 97, 100])
})
