import { existsSync } from "node:fs"
import { gzipSync } from "node:zlib"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Client, Request } from "effect-requests"
import { cassetteOver } from "../../support/cassettes.js"
import { repeatValue } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"

const get = (path: string) => Request.get(`http://api.test${path}`)

describe("a cassette", () => {
  it.scoped("refuses a body that is too large to hold, even one that is small on the wire", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({
        "/endless": { body: repeatValue(new Uint8Array(1 << 22)) },
        "/bomb": { body: gzipSync(new Uint8Array(65 << 20), { level: 1 }), headers: { "Content-Encoding": "gzip" } }
      })
      const calls = [Stream.runDrain(Client.stream(get("/endless"))), Effect.asVoid(Client.send(get("/bomb")))]
      for (const call of calls)
        expect((yield* Effect.flip(cassette.record(call))).message).toContain("a cassette holds")
      expect(existsSync(cassette.path)).toBe(false)
    })
  )
})
