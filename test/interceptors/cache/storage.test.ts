import { readFileSync } from "node:fs"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { HttpCache, Request, Response } from "effect-requests"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { tempDirectory } from "../../support/files.js"
import { it } from "../../support/effect/it.js"
import { withLogs } from "../../support/logs.js"
import { fileStoreLayer, found, KeyValueStore } from "../../support/effect/platform.js"
import { cached, FRESH, page, storeOn, textsOf } from "./harness.js"

const post = Request.setMethod(page, "POST")

describe("stores", () => {
  it.scoped("files hold the entry of a long URL, for a later cache to read", () =>
    Effect.gen(function* () {
      const layer = fileStoreLayer(yield* tempDirectory)
      const store = yield* Effect.provide(KeyValueStore.KeyValueStore, layer)
      const request = Request.appendQuery(page, { q: "é/?*".repeat(500) })
      yield* (yield* cached({ headers: FRESH, body: "kept" }, { store })).send(request)
      expect(yield* textsOf(yield* cached({}, { store }), request, Request.setMethod(request, "PUT"), request)).toBe(
        "kept 1 2"
      )
    })
  )

  it.effect("a prefixed store works", () =>
    Effect.gen(function* () {
      const store = KeyValueStore.prefix(storeOn(new Map()), "app:")
      expect(yield* textsOf(yield* cached({ headers: FRESH }, { store }), page, page)).toBe("1 1")
    })
  )

  it.effect.each(["get", "set", "remove"] as const)("a store whose %s throws is a miss and a warning", (method) =>
    Effect.gen(function* () {
      const broken = () => {
        throw new Error("the disk is gone")
      }
      const harness = yield* cached({ headers: FRESH }, { store: { ...storeOn(new Map()), [method]: broken } })
      const [texts, logs] = yield* withLogs(textsOf(harness, page, post))
      expect(texts).toBe("1 2")
      expect(logs[0]).toMatch(/^The HTTP cache could not \w+ an entry: the disk is gone$/)
    })
  )

  it.effect.each([page, post])("a store that never answers holds a request for storeTimeout", (request) =>
    Effect.gen(function* () {
      const store = { ...storeOn(new Map()), get: () => Effect.never }
      const { text } = yield* cached({ headers: FRESH }, { store, storeTimeout: "3 seconds" })
      const waiting = yield* fork(withLogs(text(request)))
      yield* TestClock.adjust("3 seconds")
      expect(yield* Fiber.join(waiting)).toEqual(["1", [expect.stringContaining("raise storeTimeout")]])
    })
  )

  it.effect.each([{ maxEntrySize: -1 }, { storeTimeout: 0 }])("a wrong option is named: %j", (options) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip((yield* cached({}, options)).send())
      expect(error).toMatchObject({ reason: "InvalidRequest" })
      expect(error.message).toContain(Object.keys(options)[0])
    })
  )
})

describe("the format", () => {
  it.effect("version 1 is read", () =>
    Effect.gen(function* () {
      const fixture = readFileSync(new URL("../../fixtures/cache-v1.json", import.meta.url), "utf8")
      const items = new Map(Object.entries(JSON.parse(fixture) as Record<string, string>))
      const { send } = yield* cached({}, { items })
      yield* TestClock.setTime(Date.UTC(2030, 0, 1, 0, 0, 30))
      const hit = yield* send(
        page.pipe(Request.bearerToken("fixture-token"), Request.setHeader("Accept-Language", "fr"))
      )
      expect([hit.status, hit.statusText, Response.text(hit)]).toEqual([200, "OK", "café"])
      expect([hit.headers.get("etag"), hit.headers.get("age")]).toEqual(['"v1"', "30"])
    })
  )

  const damages: Record<string, (text: string, all: Array<string>) => string> = {
    emptied: () => "",
    "cut short": (text) => text.slice(0, -3),
    "changed by one character": (text) => text.replace('"body":"M', '"body":"N').replace("[]", "[ ]"),
    "another key's": (text, all) => all.findLast((other) => other !== text && other.length === text.length) ?? "?"
  }
  it.effect.each(Object.entries(damages))("a value that is %s is a miss, and is replaced", ([, damage]) =>
    Effect.forEach([0, 1], (position) =>
      Effect.gen(function* () {
        const harness = yield* cached({ headers: FRESH })
        yield* textsOf(harness, page, Request.get("https://shop.test/other"))
        const [key = "", text = ""] = [...harness.items][position] ?? []
        harness.items.set(key, damage(text, [...harness.items.values()]))
        expect(yield* textsOf(harness, page, page)).toBe("3 3")
      })
    )
  )

  it.effect.each([0, 1])("a newer version's value (%i) is a miss, and is left alone", (position) =>
    Effect.gen(function* () {
      const harness = yield* cached({ headers: FRESH })
      yield* harness.send()
      const key = [...harness.items.keys()][position] ?? ""
      harness.items.set(key, "effect-requests-cache 2 anything")
      expect(yield* textsOf(harness, page, page, post, page)).toBe("2 3 4 5")
      expect(harness.items.get(key)).toBe("effect-requests-cache 2 anything")
    })
  )
})

describe("layerMemory", () => {
  const storeOf = (maxSize: number) => Effect.provide(KeyValueStore.KeyValueStore, HttpCache.layerMemory({ maxSize }))

  it.effect("evicts the least recently used, and refuses only what could never fit", () =>
    Effect.gen(function* () {
      const store = yield* storeOf(3500)
      const value = "x".repeat(1000)
      for (const key of ["a", "b", "b", "c"]) yield* store.set(key, value)
      yield* Effect.all([store.get("a"), store.set("d", value), store.set("huge", value.repeat(4))])
      expect(yield* Effect.filter(["a", "b", "c", "d", "huge"], store.has)).toEqual(["a", "c", "d"])
      yield* Effect.all([store.clear, store.set("e", new Uint8Array(2000))])
      expect(yield* store.getUint8Array("e")).toEqual(found(new Uint8Array(2000)))
    })
  )

  it.effect("stays bounded under many URLs, and still serves the latest", () =>
    Effect.gen(function* () {
      const store = yield* storeOf(10_000)
      const { text } = yield* cached({ headers: FRESH }, { store, storeTimeout: Infinity })
      for (let id = 1; id <= 200; id++) yield* text(Request.timeout(Request.appendQuery(page, { id }), Infinity))
      expect(yield* store.size).toBeLessThan(30)
      expect(yield* text(Request.appendQuery(page, { id: 200 }))).toBe("200")
    })
  )

  it.effect("names a wrong size", () =>
    Effect.map(Effect.flip(storeOf(NaN)), (error) => expect(error.message).toContain("maxSize must be"))
  )
})
