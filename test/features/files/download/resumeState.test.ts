import { createHash } from "node:crypto"
import { copyFileSync, readFileSync, writeFileSync } from "node:fs"
import { inspect } from "node:util"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { download, FakeTransport, Request } from "effect-requests"
import { expectOnly, namesBeside, tempPath } from "../../../support/downloads.js"
import { merge, tapSync } from "../../../support/effect/runtime.js"
import { it } from "../../../support/effect/it.js"

const URL_OF_FIXTURE = "https://files.test/greeting.txt"
const whole = Buffer.from("hello there\n")
const headers = { ETag: '"abc"', "Last-Modified": "Wed, 01 Jan 2020 00:00:00 GMT" }
const rest = { status: 206, headers: { ...headers, "Content-Range": "bytes 6-11/12" }, body: "there\n" }
const broken = (etag = headers.ETag): FakeTransport.Reply => ({
  headers: { ...headers, ETag: etag, "Content-Length": 12 },
  body: Stream.concat(Stream.make("hello "), Stream.fail("reset"))
})

const fixture = (suffix: string, name = "version1") => new URL(`../fixtures/${name}${suffix}`, import.meta.url)

const withFixture = tapSync(tempPath, (path) => {
  for (const suffix of [".part", ".part.json"]) copyFileSync(fixture(suffix), path + suffix)
})

const run = (path: string, reply: FakeTransport.Reply, request = Request.get(URL_OF_FIXTURE)) => {
  const fake = FakeTransport.make(() => reply)
  return download(request, path, { retries: 0 }).pipe(
    Effect.provide([fake.layer, NodeFileSystem.layer]),
    merge,
    Effect.map((outcome) => ({ outcome, sent: fake.requests.map((sent) => Object.fromEntries(sent.headers)) }))
  )
}

describe("the stored state of a download", () => {
  it.scoped("is resumed from in version 1", () =>
    Effect.gen(function* () {
      const path = yield* withFixture
      expect((yield* run(path, rest)).sent).toMatchObject([{ Range: "bytes=6-", "If-Range": '"abc"' }])
      expectOnly(path, whole)
    })
  )

  it.scoped("is written as version 1 where a strong tag says all", () =>
    Effect.gen(function* () {
      const path = yield* tempPath
      yield* run(path, broken())
      expect(readFileSync(`${path}.part.json`, "utf8")).toBe(readFileSync(fixture(".part.json"), "utf8"))
    })
  )

  const dated = { "Last-Modified": headers["Last-Modified"], Date: "Thu, 02 Jan 2020 00:00:00 GMT" }
  const ranged = (fields: Record<string, string>) => (sent: { headers: { has(name: string): boolean } }) =>
    sent.headers.has("range")
      ? { ...rest, headers: { ...fields, "Content-Range": "bytes 6-11/12" } }
      : { headers: fields, body: "another file" }
  const digest = (text: string) => createHash("sha256").update(text).digest("hex")
  const keyed = Request.appendQuery(Request.get(URL_OF_FIXTURE), { key: Redacted.make("hush-first") })

  it.scoped.each<[string, string, Request.Request, Record<string, string>, string | undefined, boolean]>([
    ["a plain URL", "", Request.get(URL_OF_FIXTURE), dated, undefined, true],
    ["a plain query", "?a=1", Request.get(`${URL_OF_FIXTURE}?a=1`), dated, undefined, true],
    ["a secret in the URL", "?key=<redacted>", keyed, dated, undefined, false],
    ["a redirect to a query", "", Request.get(URL_OF_FIXTURE), dated, "?id=2", false],
    ["no Date", "", Request.get(URL_OF_FIXTURE), { "Last-Modified": dated["Last-Modified"] }, undefined, false]
  ])(
    "in version 1 with only a date, is resumed from only where that is safe: %s",
    ([, query, request, fields, to, isSafe]) =>
      Effect.gen(function* () {
        const path = yield* withFixture
        const [source, location] = [digest(URL_OF_FIXTURE + query), digest(URL_OF_FIXTURE)]
        writeFileSync(
          `${path}.part.json`,
          JSON.stringify({ version: 1, source, location, lastModified: dated["Last-Modified"], size: 12 })
        )
        const fake = FakeTransport.make((sent) =>
          to !== undefined && !sent.url.endsWith(to) ? { status: 302, headers: { Location: to } } : ranged(fields)(sent)
        )
        yield* Effect.provide(download(request, path), [fake.layer, NodeFileSystem.layer])
        expect(fake.requests[0]?.headers.get("range")).toBe("bytes=6-")
        expectOnly(path, isSafe ? whole : Buffer.from("another file"))
      })
  )

  it.scoped.each<[string, Request.Request, Record<string, string>, string?]>([
    ["version2-date", Request.get(URL_OF_FIXTURE), dated],
    ["version2-secret", keyed, dated],
    [
      "version2-checksum",
      Request.decompress(Request.get(URL_OF_FIXTURE), false),
      { "Content-Encoding": "br" },
      digest("hello there\n")
    ]
  ])("is resumed from in %s", ([name, request, fields, hex]) =>
    Effect.gen(function* () {
      const path = yield* withFixture
      copyFileSync(fixture(".part.json", name), `${path}.part.json`)
      const fake = FakeTransport.make(ranged(fields))
      const checksum = hex === undefined ? undefined : ({ algorithm: "sha256", hex } as const)
      yield* Effect.provide(download(request, path, { checksum }), [fake.layer, NodeFileSystem.layer])
      expectOnly(path, whole)
    })
  )

  it.scoped("is left alone if it is from a newer version", () =>
    Effect.gen(function* () {
      const path = yield* withFixture
      writeFileSync(`${path}.part.json`, '{"version":3}')
      const { outcome, sent } = yield* run(path, rest)
      expect(outcome).toHaveProperty("message", expect.stringMatching(/file\.part\.json is from a newer version/))
      expect(sent).toEqual([])
      expect([".part", ".part.json"].map((suffix) => readFileSync(path + suffix, "utf8"))).toEqual([
        "hello ",
        '{"version":3}'
      ])
    })
  )

  it.scoped.each(["", '{"version":1,"sou', "null", '{"version":1}'])("is set aside if it is damaged: %j", (text) =>
    Effect.gen(function* () {
      const path = yield* withFixture
      writeFileSync(`${path}.part.json`, text)
      expect((yield* run(path, { body: whole })).sent[0]).not.toHaveProperty("Range")
      expect(readFileSync(path)).toEqual(whole)
      expect(namesBeside(path)).toEqual(["file", "file.part.json.damaged"])
      expect(readFileSync(`${path}.part.json.damaged`, "utf8")).toBe(text)
    })
  )

  it.scoped("holds no secret, and outlasts a change of token", () =>
    Effect.gen(function* () {
      const request = (token: string) =>
        Request.get("https://me:hush-password@files.test/greeting.txt").pipe(
          Request.appendQuery({ token: Redacted.make(token) }),
          Request.setHeader("X-Key", Redacted.make("hush-header"))
        )
      const path = yield* tempPath
      const { outcome } = yield* run(path, broken(), request("hush-first"))
      expect(readFileSync(`${path}.part.json`, "utf8") + inspect(outcome, { depth: 9 })).not.toMatch(/hush/)
      yield* run(path, rest, request("hush-second"))
      expectOnly(path, whole)

      yield* run(path, broken('"hush-first"'), request("hush-first"))
      expectOnly(path, whole)
    })
  )
})
