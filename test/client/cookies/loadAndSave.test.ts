import * as Fs from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { FileSystem } from "@effect/platform"
import { NodeFileSystem } from "@effect/platform-node"
import { expect, layer } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { CookieJar } from "effect-requests"
import { tempDirectory } from "../../support/files.js"

const FIXTURE = fileURLToPath(new URL("../../fixtures/cookies-v1.txt", import.meta.url))
const TEXT = Fs.readFileSync(FIXTURE, "utf8")
const LATER = new Date("2100-01-01T00:00:00Z")
const ROWS = [
  ["session", "s3cr3t-value", "site.test", false, "/", true, true, undefined],
  ["theme", "dark", "site.test", true, "/", false, false, LATER],
  ["city", "Zürich", "site.test", false, "/shop", false, false, LATER],
  ["empty", "", "127.0.0.1", false, "/", false, false, undefined]
]

const rowsOf = (jar: CookieJar.CookieJar) =>
  Effect.map(CookieJar.all(jar), (all) =>
    all.map((c) => [
      c.name,
      Redacted.value(c.value),
      c.domain,
      c.includeSubdomains,
      c.path,
      c.secure,
      c.httpOnly,
      c.expires
    ])
  )

const fileWith = (content: string | Uint8Array) =>
  Effect.tap(
    Effect.map(tempDirectory, (directory) => join(directory, "cookies.txt")),
    (path) => Fs.writeFileSync(path, content, { mode: 0o644 })
  )

const loaded = (path: string) => Effect.tap(CookieJar.make(), CookieJar.load(path))
const siblings = (path: string) => Fs.readdirSync(join(path, ".."))
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, "utf16le")

layer(NodeFileSystem.layer)("cookie files", (it) => {
  it.scoped("of version 1 load, and are saved byte for byte, for the owner only", () =>
    Effect.gen(function* () {
      const jar = yield* loaded(FIXTURE)
      expect(yield* rowsOf(jar)).toEqual(ROWS)
      const path = yield* fileWith("")
      yield* CookieJar.save(jar, path)
      expect(Fs.readFileSync(path, "utf8")).toBe(TEXT)
      expect(Fs.statSync(path).mode & 0o777).toBe(0o600)
      expect(siblings(path)).toEqual(["cookies.txt"])
    })
  )

  it.scoped.each([
    ["CRLF", TEXT.replaceAll("\n", "\r\n")],
    ["CR", TEXT.replaceAll("\n", "\r")],
    ["a BOM before a cookie", `\ufeff${TEXT.slice(TEXT.indexOf("#HttpOnly_"))}`],
    ["UTF-16LE", utf16(TEXT)],
    ["UTF-16BE", utf16(TEXT).swap16()],
    ["Latin-1", Buffer.from(TEXT, "latin1")],
    ["blank lines and padding", TEXT.replaceAll("\n", " \t\n\n \t\n  ")],
    ["trimmed lines and no last line feed", TEXT.trimEnd()],
    ["flags in lower case", TEXT.replace(/TRUE|FALSE/g, (flag) => flag.toLowerCase())],
    ["exporters' expiries", TEXT.replace("\t0\t", "\t\t").replace("\t0\t", "\t-1\t").replace("800\t", "800.0\t")],
    ["an expired cookie", `${TEXT}site.test\tFALSE\t/\tFALSE\t-5\told\t1\n`],
    ["two files joined", `${TEXT}\ufeff${TEXT}\x1a`]
  ] as const)("load with %s", ([, content]) =>
    Effect.gen(function* () {
      expect(yield* rowsOf(yield* loaded(yield* fileWith(content)))).toEqual(ROWS)
    })
  )

  it.scoped("keep what only browsers hold: a host's and a domain's cookie of one name, and a nameless one", () =>
    Effect.gen(function* () {
      const lines = [
        "a.test\tFALSE\t/\tFALSE\t0\tn\t1",
        ".a.test\tTRUE\t/\tFALSE\t0\tn\t2",
        "a.test\tFALSE\t/\tFALSE\t0\t\t3"
      ]
      const jar = yield* loaded(yield* fileWith(lines.join("\n")))
      expect((yield* CookieJar.forUrl(jar, "http://a.test")).map(({ value }) => Redacted.value(value)).join()).toBe(
        "1,2,3"
      )
    })
  )

  it.scoped("give no cookie to all of a public suffix", () =>
    Effect.gen(function* () {
      const jar = yield* loaded(yield* fileWith(".co.uk\tTRUE\t/\tFALSE\t0\tn\t1"))
      expect(yield* CookieJar.forUrl(jar, "http://shop.co.uk")).toEqual([])
    })
  )

  it.scoped.each([
    ["a.test FALSE / FALSE 0 n hush", "7 fields"],
    ["a.test\tFALSE\t/\tFALSE\t0\tn\thush\tmore", "has 8"],
    ["http://hush\tFALSE\t/\tFALSE\t0\tn\tv", "not a domain"],
    ['"a.test"\t"FALSE"\t"/"\t"FALSE"\t"0"\t"n"\t"hush"', "in quotes"],
    ["a.test\thush\t/\tFALSE\t0\tn\tv", "second field"],
    ["a.test\tFALSE\thush\tFALSE\t0\tn\tv", "its path"],
    ["a.test\tFALSE\t/\thush\t0\tn\tv", "fourth field"],
    ["a.test\tFALSE\t/\tFALSE\t4.1E+09\tn\thush", "fifth field"],
    ["a.test\tFALSE\t/\tFALSE\t0\tn\thush; admin=1", "its value"],
    ['[{"value":"hush"}]', "JSON"],
    ["# effect-requests cookie file, version 2", "version 2"]
  ] as const)("with the line %j are neither loaded nor replaced", ([line, flaw]) =>
    Effect.gen(function* () {
      const content = `${TEXT}${line}\n`.replaceAll("\n", "\r\n")
      const path = yield* fileWith(content)
      const jar = yield* CookieJar.make()
      for (const attempt of [CookieJar.load(jar, path), CookieJar.save(jar, path)]) {
        const error = yield* Effect.flip(attempt)
        expect(error).toMatchObject({ _tag: "CookieError", path, line: 8 })
        expect(error.message).toContain(`${path}, line 8: `)
        expect(error.message).toContain(flaw)
        expect(error.message).not.toContain("hush")
      }
      expect(yield* rowsOf(jar)).toEqual([])
      expect(Fs.readFileSync(path, "utf8")).toBe(content)
    })
  )

  it.scoped.each([
    [201, () => "a.test", "200 cookies for a.test"],
    [10_001, (n: number) => `s${n}.test`, "10000 cookies"]
  ] as const)("with %d cookies that do not fit are refused whole", ([length, domainOf, flaw]) =>
    Effect.gen(function* () {
      const lines = Array.from({ length }, (_, n) => `${domainOf(n)}\tFALSE\t/\tFALSE\t0\tc${n}\t1\n`)
      const jar = yield* CookieJar.make()
      expect((yield* Effect.flip(CookieJar.load(jar, yield* fileWith(lines.join(""))))).message).toContain(flaw)
      expect(yield* rowsOf(jar)).toEqual([])
      yield* CookieJar.load(jar, yield* fileWith(lines.slice(1).join("")))
      expect(yield* rowsOf(jar)).toHaveLength(length - 1)
    })
  )

  it.scoped("that are missing, huge or a directory give typed errors", () =>
    Effect.gen(function* () {
      const path = yield* fileWith("")
      expect(yield* Effect.flip(loaded(`${path}.not`))).toMatchObject({ _tag: "SystemError", reason: "NotFound" })
      Fs.truncateSync(path, 65 * 1024 * 1024)
      expect((yield* Effect.flip(loaded(path))).message).toContain("over 64 MiB")
      const error = yield* Effect.flip(CookieJar.save(yield* CookieJar.make(), join(path, "..")))
      expect(error.message).toContain("not a regular file")
    })
  )

  it.scoped("stay whole, with nothing beside them, when saving fails", () =>
    Effect.gen(function* () {
      const path = yield* fileWith(TEXT)
      const failing = { ...(yield* FileSystem.FileSystem), rename: FileSystem.makeNoop({}).rename }
      const saving = CookieJar.save(yield* CookieJar.make(), path)
      const error = yield* Effect.flip(Effect.provideService(saving, FileSystem.FileSystem, failing))
      expect(error).toMatchObject({ method: "rename" })
      expect(Fs.readFileSync(path, "utf8")).toBe(TEXT)
      expect(siblings(path)).toEqual(["cookies.txt"])
    })
  )

  it.scoped("hold the latest state after saves that overlap, and keep a link a link", () =>
    Effect.gen(function* () {
      const path = yield* fileWith("")
      Fs.symlinkSync(path, `${path}.link`)
      const jar = yield* CookieJar.make()
      const step = (n: number) =>
        Effect.zipRight(CookieJar.set(jar, "http://a.test", `c${n}=1`), CookieJar.save(jar, `${path}.link`))
      yield* Effect.forEach(Array.from({ length: 10 }).keys(), step, { concurrency: "unbounded" })
      expect(yield* rowsOf(yield* loaded(path))).toHaveLength(10)
      expect(Fs.lstatSync(`${path}.link`).isSymbolicLink()).toBe(true)
    })
  )
})
