import * as Fs from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { expect } from "@effect/vitest"
import { Effect, Redacted } from "effect"
import { CookieJar } from "effect-requests"
import { layer } from "../../support/effect/it.js"
import { withLogs } from "../../support/logs.js"
import { failedCall, FileSystem } from "../../support/effect/platform.js"
import { fileWith, FIXTURE, linesOf, loaded, manyCookies, quietly, TEXT } from "./support.js"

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
    ["doubled tabs", TEXT.replaceAll("\t", "\t\t")],
    ["a doubled tab before one value", TEXT.replace("\tdark", "\t\tdark")],
    ["empty paths", TEXT.replaceAll("\t/\t", "\t\t")],
    ["no field for the path", TEXT.replaceAll("\t/\t", "\t")],
    ["paths that are relative or quoted", TEXT.replaceAll("\t/\t", "\tapp\t").replace("/shop", '"/shop"')],
    ["an expired cookie that is too large", `${TEXT}site.test\tFALSE\t/\tFALSE\t-5\told\t${"v".repeat(5000)}\n`],
    ["two files joined", `${TEXT}\ufeff${TEXT}\x1a`]
  ] as const)("load with %s", ([, content]) =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      expect(yield* withLogs(CookieJar.loadWithReport(jar, yield* fileWith(content)))).toEqual([{ skipped: [] }, []])
      expect(yield* rowsOf(jar)).toEqual(ROWS)
    })
  )

  it.scoped("keep a host-only and a Domain cookie of one name, and a nameless one", () =>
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

  const NOT_COOKIES = [
    ["a.test FALSE / FALSE 0 n hush", "7 fields"],
    ["http://hush\tFALSE\t/\tFALSE\t0\tn\tv", "not a domain"],
    ['"a.test"\t"FALSE"\t"/"\t"FALSE"\t"0"\t"n"\t"hush"', "in quotes"],
    ["a.test\thush\t/\tFALSE\t0\tn\tv", "second field"],
    ["a.test\tFALSE\t/\thush\t0\tn\tv", "fourth field"],
    ["a.test\tFALSE\t/\tFALSE\t4.1E+09\tn\thush", "fifth field"],
    ["Set-Cookie: n=hush; Domain=a.test", "CookieJar.set"],
    ['[{"value":"hush"}]', "JSON"]
  ] as const
  const UNSENDABLE = [
    ["a.test\tFALSE\t/\tFALSE\t0\tn\thush\tmore", "its value"],
    ["a.test\tFALSE\t/\tFALSE\t0\tn\thush; admin=1", "its value"],
    [`a.test\tFALSE\t/\tFALSE\t0\tn\t${"hush".repeat(1025)}`, "4096 bytes"]
  ] as const

  it.scoped.each([...NOT_COOKIES, ...UNSENDABLE])("skip an odd line, report it and keep it (%#)", ([line, flaw]) =>
    Effect.gen(function* () {
      const path = yield* fileWith(TEXT.replace("\n\n", `\n${line}\n`).replaceAll("\n", "\r\n"))
      const jar = yield* CookieJar.make()
      const [{ skipped }, logs] = yield* withLogs(CookieJar.loadWithReport(jar, path))
      expect(skipped).toEqual([{ line: 3, reason: expect.stringContaining(flaw) as string }])
      expect(logs).toEqual([`${path}, line 3 was skipped: ${skipped[0]?.reason}`])
      expect(logs.join()).not.toContain("hush")
      expect(yield* rowsOf(jar)).toEqual(ROWS)

      for (const destination of [path, path, `${path}.copy`]) {
        yield* CookieJar.save(jar, destination)
        expect(linesOf(destination).filter((saved) => saved === line)).toHaveLength(1)
        expect(yield* rowsOf(yield* loaded(destination))).toEqual(ROWS)
      }
      yield* CookieJar.save(yield* CookieJar.make(), path)
      expect(linesOf(path)).toContain(line)
      expect(yield* rowsOf(yield* loaded(path))).toEqual([])
      yield* CookieJar.clear(jar)
      yield* CookieJar.save(jar, `${path}.cleared`)
      expect(linesOf(`${path}.cleared`)).not.toContain(line)
    })
  )

  it.scoped.each(UNSENDABLE)("whose only cookie cannot be sent still load (%#)", ([line]) =>
    Effect.gen(function* () {
      const { skipped } = yield* quietly(CookieJar.loadWithReport(yield* CookieJar.make(), yield* fileWith(line)))
      expect(skipped).toMatchObject([{ line: 1 }])
    })
  )

  it.scoped.each([
    ...NOT_COOKIES.map(([line, flaw]) => [`# Netscape HTTP Cookie File\n${line}\n${line}\n`, flaw] as const),
    [TEXT.replace("version 1", "version 2"), "version 2"] as const
  ])("with no cookie line, or of a later version, are neither loaded nor replaced (%#)", ([content, flaw]) =>
    Effect.gen(function* () {
      const path = yield* fileWith(content)
      const jar = yield* CookieJar.make()
      for (const attempt of [CookieJar.load(jar, path), CookieJar.save(jar, path)]) {
        const error = yield* Effect.flip(attempt)
        expect(error).toMatchObject({ _tag: "CookieError", path, line: 2 })
        expect(error.message).toContain(`${path}, line 2: `)
        expect(error.message).toContain(flaw)
        expect(error.message).not.toContain("hush")
      }
      expect(yield* rowsOf(jar)).toEqual([])
      expect(Fs.readFileSync(path, "utf8")).toBe(content)
    })
  )

  it.scoped("have a skipped line above a newer cookie of its name, so that curl takes the newer", () =>
    Effect.gen(function* () {
      const path = yield* fileWith("a.test\tFALSE\t/\tFALSE\t0\tn\told;er\n")
      const jar = yield* loaded(path)
      yield* CookieJar.set(jar, "http://a.test", "n=new")
      yield* CookieJar.save(jar, path)
      expect(linesOf(path).flatMap((line) => line.split("\t")[6] ?? [])).toEqual(["old;er", "new"])
    })
  )

  it.scoped("do not bring back a cookie that did not fit, once it was replaced, deleted or cleared", () =>
    Effect.gen(function* () {
      const path = yield* manyCookies(203)
      const jar = yield* loaded(path)
      expect((yield* quietly(CookieJar.loadWithReport(jar, path))).skipped.map(({ line }) => line)).toEqual([
        201, 202, 203
      ])
      const saved = Effect.map(CookieJar.save(jar, path), () =>
        linesOf(path).flatMap((line) => /c20\d.*/.exec(line) ?? [])
      )
      yield* CookieJar.set(jar, "http://a.test", "c200=new")
      yield* CookieJar.set(jar, "http://a.test", "c201=; Max-Age=0")
      expect(yield* saved).toEqual(["c200\tnew", "c202\told"])
      yield* CookieJar.clearSession(jar)
      expect(yield* saved).toEqual([])
    })
  )

  it.scoped("give back whatever a jar took, from any host", () =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      for (const host of ["a~b.test", "a+b.test", "a.test.", "[::ffff:127.0.0.1]", "_a.test"]) {
        yield* CookieJar.set(jar, `http://${host}/TRUE/x`, "#n=v")
      }
      for (const host of [".a.test", `${"a.".repeat(140)}test`]) {
        expect((yield* Effect.flip(CookieJar.set(jar, `http://${host}/`, "n=v"))).message).toContain("its domain")
      }
      yield* CookieJar.add(jar, { name: "padded", value: " a b ", domain: "a.test", path: "/a " })
      const path = yield* fileWith("")
      yield* CookieJar.save(jar, path)
      expect(yield* rowsOf(yield* loaded(path))).toEqual(yield* rowsOf(jar))
    })
  )

  it.scoped("load for a caller that declares the result as void", () =>
    Effect.gen(function* () {
      const jar = yield* CookieJar.make()
      const loading = Effect.provide(CookieJar.load(jar, FIXTURE), NodeFileSystem.layer)
      const asEffect: Effect.Effect<void, unknown> = loading
      const asPromise = (): Promise<void> => Effect.runPromise(loading)
      yield* Effect.andThen(asEffect, Effect.promise(asPromise))
      const steps = [CookieJar.load(jar, FIXTURE)]
      steps.push(CookieJar.save(jar, yield* fileWith("")), Effect.void)
      expect(yield* Effect.all(steps)).toEqual([undefined, undefined, undefined])
      expect(yield* rowsOf(jar)).toEqual(ROWS)
    })
  )

  it.scoped("stay whole, with nothing beside them, when saving fails", () =>
    Effect.gen(function* () {
      const path = yield* fileWith(TEXT)
      const failing = { ...(yield* FileSystem.FileSystem), rename: FileSystem.makeNoop({}).rename }
      const saving = CookieJar.save(yield* CookieJar.make(), path)
      const error = yield* Effect.flip(Effect.provideService(saving, FileSystem.FileSystem, failing))
      expect(failedCall(error)).toMatchObject({ method: "rename" })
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
        Effect.andThen(CookieJar.set(jar, "http://a.test", `c${n}=1`), CookieJar.save(jar, `${path}.link`))
      yield* Effect.forEach(Array.from({ length: 10 }).keys(), step, { concurrency: "unbounded" })
      expect(yield* rowsOf(yield* loaded(path))).toHaveLength(10)
      expect(Fs.lstatSync(`${path}.link`).isSymbolicLink()).toBe(true)
    })
  )
})
