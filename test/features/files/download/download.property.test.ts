import { existsSync, readFileSync } from "node:fs"
import { gzipSync } from "node:zlib"
import { NodeFileSystem } from "@effect/platform-node"
import { expect, it } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { download, FakeTransport, Request } from "effect-requests"
import * as fc from "fast-check"
import { namesBeside, tempPath } from "../../../support/downloads.js"
import { runs } from "../../../support/property.js"
import { seededBytes, sha256 } from "../../../support/servers/files.js"

const SIZE = 600
const DAY = 86_400_000
const dateOf = (days: number) => new Date(Date.UTC(2020, 0) + days * DAY).toUTCString()

/** An honest server, as unhelpful as HTTP allows: all files have one size, and differ in nothing that they need not. */
const VALIDATORS = {
  strong: (file: number, version: number) => ({ ETag: `"${file}-${version}"` }),
  date: (_: number, version: number) => ({ "Last-Modified": dateOf(version), Date: dateOf(99) }),
  dateWithoutClock: () => ({ "Last-Modified": dateOf(0) }),
  weak: () => ({ ETag: 'W/"all"', "Last-Modified": dateOf(0), Date: dateOf(99) }),
  none: () => ({})
}

const oneOf = <const A>(...values: Array<A>) => fc.constantFrom(...values)

/** Each run touches the disk, so there are fewer than usual. */
const someRuns = (share: number) => ({ ...runs, numRuns: Math.ceil((runs.numRuns ?? 0) * share) })

const sites = fc.record({
  validator: oneOf("strong", "date", "date", "dateWithoutClock", "weak", "none"),
  /** What selects one of the files: the caller, or the server by a redirect. */
  selector: oneOf("secret", "token", "query", "path", "signedQuery", "signedPath"),
  gzip: oneOf("none", "none", "none", "coding", "file", "undecoded"),
  ranges: oneOf("honoured", "honoured", "blind", "ignored")
})
type Site = typeof sites extends fc.Arbitrary<infer A> ? A : never

/** What happens at one request. `cut` counts from the start of the response. */
interface Step {
  readonly cut: number
  readonly change: "none" | "version" | "file"
}

const serve = (site: Site, steps: Array<Step>) => {
  const state = { file: 0, version: 0, count: 0, fromZero: 0 }
  const contentOf = (file: number, version: number) => seededBytes(SIZE, 1 + file * 50 + version)
  const wireOf = (content: Buffer) => (site.gzip === "none" ? content : gzipSync(content, { level: 0 }))
  const savedOf = (file: number, version: number) =>
    site.gzip === "coding" ? contentOf(file, version) : wireOf(contentOf(file, version))
  const isRedirected = site.selector !== "secret" && site.selector !== "token"

  const fake = FakeTransport.make(({ url, headers }): FakeTransport.Reply => {
    const { pathname, searchParams } = new URL(url)
    if (pathname === "/start") {
      const change = steps[0]?.change
      if (change === "version") state.version++
      if (change === "file" && (site.selector === "query" || site.selector === "path")) state.file ^= 1
    }
    if (pathname === "/start" && isRedirected) {
      const mark = site.selector.startsWith("signed") ? state.count++ : state.file
      return { status: 302, headers: { Location: /path/i.test(site.selector) ? `/at/${mark}` : `/at?id=${mark}` } }
    }
    const file = isRedirected ? state.file : Number((searchParams.get("key") ?? headers.get("authorization"))?.at(-1))
    const wire = wireOf(contentOf(file, state.version))
    const validators: Record<string, string> = VALIDATORS[site.validator](file, state.version)
    const condition = headers.get("if-range")
    const holds =
      condition === undefined || (!condition.startsWith("W/") && Object.values(validators).includes(condition))
    const range = site.ranges === "blind" || (site.ranges === "honoured" && holds) ? headers.get("range") : undefined
    const start = Number(/\d+/.exec(range ?? "0")?.[0])
    if (start === 0) state.fromZero++
    const end = start + (steps.shift()?.cut ?? Infinity)
    return {
      status: range === undefined ? 200 : 206,
      headers: {
        ...validators,
        "Content-Length": wire.length - start,
        "Content-Range": range && `bytes ${start}-${wire.length - 1}/${wire.length}`,
        "Content-Encoding": site.gzip === "none" ? undefined : "gzip",
        "Content-Type": site.gzip === "file" ? "application/gzip" : undefined
      },
      body:
        end >= wire.length
          ? wire.subarray(start)
          : Stream.concat(Stream.make(wire.subarray(start, end)), Stream.fail("reset"))
    }
  })

  const fetch = (path: string, user: number, hex: string | undefined, retries: number) => {
    const plain = Request.get("http://a.test/start")
    const request = site.gzip === "undecoded" ? Request.decompress(plain, false) : plain
    const identified =
      site.selector === "secret"
        ? Request.appendQuery(request, { key: Redacted.make(`secret-${user}`) })
        : site.selector === "token"
          ? Request.bearerToken(request, `secret-${user}`)
          : request
    const checksum = hex === undefined ? undefined : ({ algorithm: "sha256", hex } as const)
    return Effect.provide(download(identified, path, { checksum, retries }), [fake.layer, NodeFileSystem.layer])
  }
  return { state, savedOf, isRedirected, fetch }
}

const cuts = fc.integer({ min: 30, max: 250 })
const steps = fc.array(fc.record({ cut: cuts, change: oneOf("none", "version", "file") }), {
  minLength: 1,
  maxLength: 4
})
const calls = fc.array(
  fc.record({ user: fc.nat(1), hasChecksum: fc.constantFrom(false, false, true), retries: fc.nat(1) }),
  {
    minLength: 2,
    maxLength: 3
  }
)

it("a download gives one whole version of the caller's file, or an error that leaves the old file", () =>
  fc.assert(
    fc.asyncProperty(sites, steps, calls, (site, steps, calls) =>
      Effect.gen(function* () {
        const { state, savedOf, isRedirected, fetch } = serve(site, [...steps])
        const path = yield* tempPath
        const saved = () => (existsSync(path) ? sha256(readFileSync(path)) : undefined)
        for (const { user, hasChecksum, retries } of calls) {
          const current = () => sha256(savedOf(isRedirected ? state.file : user, state.version))
          const [before, hex] = [saved(), hasChecksum ? current() : undefined]
          const succeeded = yield* Effect.isSuccess(fetch(path, user, hex, retries))
          expect(saved()).toBe(succeeded ? (hex ?? current()) : before)
          if (succeeded) expect(namesBeside(path)).toEqual(["file"])
        }
      }).pipe(Effect.scoped, Effect.runPromise)
    ),
    someRuns(0.4)
  ))

it("an unchanged file is never fetched twice, given a checksum or a strong tag at one path", () =>
  fc.assert(
    fc.asyncProperty(sites, fc.array(cuts, { minLength: 2, maxLength: 4 }), (given, cuts) =>
      Effect.gen(function* () {
        const site: Site = { ...given, ranges: "honoured", gzip: given.gzip === "coding" ? "none" : given.gzip }
        const { state, savedOf, fetch } = serve(
          site,
          cuts.map((cut) => ({ cut, change: "none" }))
        )
        const [path, hex] = [yield* tempPath, sha256(savedOf(0, 0))]
        const checksum = site.validator === "strong" && site.selector !== "signedPath" ? undefined : hex
        yield* Effect.flip(fetch(path, 0, checksum, 0))
        yield* fetch(path, 0, checksum, 1)
        expect([sha256(readFileSync(path)), state.fromZero]).toEqual([hex, 1])
      }).pipe(Effect.scoped, Effect.runPromise)
    ),
    someRuns(0.1)
  ))
