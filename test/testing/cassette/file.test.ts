import { mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import { fileURLToPath } from "node:url"
import { describe, expect } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { Client, Request, Response } from "effect-requests"
import { cassetteOver, replayFrom } from "../../support/cassettes.js"
import { tapSync } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { drain } from "../../support/streams.js"

// Users keep such files. It must replay in every release, so it is never edited.
const FIXTURE = fileURLToPath(new URL("fixtures/cassette-v1.json", import.meta.url))
const v1 = readFileSync(FIXTURE, "utf8")

const playsVersion1 = Effect.gen(function* () {
  const created = yield* Request.post("https://api.test/users").pipe(
    Request.appendQuery({ key: Redacted.make("any key") }),
    Request.bodyJson({ name: "Zoë" }),
    Client.send
  )
  expect(created).toMatchObject({ protocol: "h2", status: 201, statusText: "Created" })
  expect(yield* Response.json(created)).toEqual({ id: 7, name: "Zoë" })
  expect([...(yield* Client.send(Request.get("ftp://files.test/logo.png"))).body]).toEqual([137, 80, 78, 71, 0, 255])
  const log = yield* drain(Client.lines(Request.get("https://api.test/log")))
  expect(log).toMatchObject({ items: ["one", "two"], error: { reason: "Truncated" } })
})

const saved = (content: string | Uint8Array) =>
  tapSync(cassetteOver({ "*": {} }), ({ path }) => {
    mkdirSync(dirname(path))
    writeFileSync(path, content)
  })

describe("the cassette format", () => {
  it.effect("version 1 replays", () => replayFrom(FIXTURE)(playsVersion1))

  it.scoped.each<[string, string | Uint8Array]>([
    ["a byte-order mark and CRLF", `\ufeff${v1.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\ufeff${v1}`, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\ufeff${v1}`, "utf16le").swap16()]
  ])("replays when saved with %s", ([, content]) =>
    Effect.flatMap(saved(content), ({ replay }) => replay(playsVersion1))
  )

  it.scoped("is written as version 1", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": { statusText: "OK", headers: { ETag: "1" }, body: "a\nb" } })
      yield* cassette.record(
        Client.send(Request.decompress(Request.bodyBytes(Request.put("http://a.test/"), Uint8Array.of(255)), false))
      )
      const request = {
        method: "PUT",
        url: "http://a.test/",
        headers: ["Content-Type: application/octet-stream"],
        base64: "/w=="
      }
      const response = { protocol: "http/1.1", status: 200, statusText: "OK", headers: ["ETag: 1"], text: ["a\n", "b"] }
      const file = { format: "effect-requests/cassette", version: 1, recordings: [{ request, response }] }
      expect(cassette.text()).toBe(`${JSON.stringify(file, undefined, 2)}\n`)
    })
  )

  it.scoped.each<[string, string, string | Uint8Array]>([
    ["NewerVersion", "is a version 2 cassette", '{"format":"effect-requests/cassette","version":2,"other":1}'],
    ["Damaged", "it is not JSON", v1.slice(0, 300)],
    ["Damaged", "it is not JSON", ""],
    ["Damaged", "at line 4", v1.replace('"version": 1,', '"version": 1')],
    ["Damaged", "a method is one word", v1.replace("GET", "ＧＥＴ")],
    ["Damaged", "at format: is missing", '{"name":"some other file"}'],
    ["Damaged", "not saved as UTF-8, at line 10", Buffer.from(v1, "latin1")],
    ["Damaged", "at recordings.0.response.status", v1.replace("201", '"201"')],
    ["Damaged", "at recordings.2.response.txet: is unexpected", v1.replace('"text": [', '"txet": [')],
    ["Damaged", "at recordings.1.response.base64", v1.replace("iVBORwD/", "iVB!")],
    ["Damaged", "either text or base64", v1.replace('"base64"', '"text": "", "base64"')],
    ["Damaged", '"Name: value"', v1.replace("Content-Type: text/plain", "text/plain")]
  ])("a file is refused as %s (%s), and is not recorded over", ([reason, message, content]) =>
    Effect.gen(function* () {
      const cassette = yield* saved(content)
      for (const run of [cassette.replay, cassette.record]) {
        const error = yield* Effect.flip(run(Client.send(Request.get("http://a.test/"))))
        expect(error).toMatchObject({ _tag: "CassetteError", reason, path: cassette.path })
        expect(error.message).toContain(message)
      }
      expect(readFileSync(cassette.path)).toEqual(Buffer.from(content))
    })
  )

  it.scoped("a missing file and a path that cannot be used are typed errors", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({})
      expect(yield* Effect.flip(cassette.replay(Effect.void))).toMatchObject({ reason: "Missing" })
      mkdirSync(cassette.path, { recursive: true })
      expect(yield* Effect.flip(cassette.record(Effect.void))).toMatchObject({ reason: "Io" })
    })
  )
})
