import { describe, expect, it } from "@effect/vitest"
import { parseList } from "basic-ftp"
import { FastCheck as fc } from "effect"
import { Headers } from "effect-requests"
import { Fault } from "../../../src/protocol/fault.js"
import { charsetNamed } from "../../../src/protocol/ftp/charset.js"
import { parseListing } from "../../../src/protocol/ftp/listing.js"
import { operationOf } from "../../../src/protocol/ftp/operation.js"
import { parseTarget } from "../../../src/protocol/url/url.js"
import { mutated, runs } from "../../support/property.js"

const NOW = Date.parse("2024-03-10T12:00Z")
const utf8 = charsetNamed(undefined)

const parse = (wire: string, verb: "MLSD" | "LIST" = "LIST", charset = utf8) =>
  parseListing(Buffer.from(wire, "latin1"), verb, charset, NOW)

const pathOf = (urlPath: string, charset = utf8): string =>
  operationOf(
    { method: "GET", headers: Headers.make([]), body: { bytes: undefined } },
    parseTarget(`ftp://h/${urlPath}`),
    charset
  ).path

type Row = [line: string, name: string, type: string, size: number | undefined, time: string | undefined, link?: string]

const rows: Array<Row> = [
  ["-rw-r--r-- 1 u g 12 Jan 02  2020 a b.txt", "a b.txt", "file", 12, "2020-01-02T00:00"],
  ["-rw-r--r--. 1 u g 12 Mar 10 23:30  padded ", " padded ", "file", 12, "2024-03-10T23:30"],
  ["drwxr-xr-x@ 2 u g 64 Dec 31 23:59 last year", "last year", "directory", 64, "2023-12-31T23:59"],
  ["-rw-r--r-- 1 u g 1 Jan 02  2020 a 5 Jan 03 2021 b", "a 5 Jan 03 2021 b", "file", 1, "2020-01-02T00:00"],
  ["-rw-r--r-- 1 may 10 4096 Jan 02  2020 f", "f", "file", 4096, "2020-01-02T00:00"],
  ["-rw-r--r-- 1 owner 7 Feb 29 08:00 no group", "no group", "file", 7, "2024-02-29T08:00"],
  ["-rw-r--r--+ 1 Some One Domain Users 7 2 Feb 2021 f", "f", "file", 7, "2021-02-02T00:00"],
  ["-rw-r--r-- 1 u g 7 2021-06-05 10:20 iso", "iso", "file", 7, "2021-06-05T10:20"],
  ["-rw-r--r-- 1 u g 7 Okt 12  2019 local", "local", "file", 7, undefined],
  ["lrwxrwxrwx 1 u g 4 Jan 02  2020 now -> ../v2", "now", "link", 4, "2020-01-02T00:00", "../v2"],
  ["crw-rw-rw- 1 u g 1,   3 Jan 02  2020 null", "null", "other", undefined, "2020-01-02T00:00"],
  ["01-02-20  03:04PM  <DIR>  docs", "docs", "directory", undefined, "2020-01-02T15:04"],
  ["12-31-99  12:00AM     1,234 old file", "old file", "file", 1234, "1999-12-31T00:00"],
  ["01-02-2020  23:04  5 f", "f", "file", 5, "2020-01-02T23:04"],
  ["Type=File;Size=3;Modify=20200102150400; a; b=c", "a; b=c", "file", 3, "2020-01-02T15:04"],
  ["type=OS.unix=slink:/a b;perm=r; link", "link", "link", undefined, undefined, "/a b"],
  [" no facts", "no facts", "other", undefined, undefined]
]

describe("listings", () => {
  it.each(rows)("%s", (...[line, name, type, size, time, linkTarget]) => {
    const modifiedAt = time === undefined ? undefined : new Date(`${time}Z`)
    expect(parse(`${line}\r\n`, "MLSD").entries).toMatchObject([{ line, name, type, size, modifiedAt, linkTarget }])
  })

  it("leave out totals and the directory itself, and hand back what is unknown or leads elsewhere", () => {
    const named = (name: string): string => `drwxr-xr-x 2 u g 0 Jan 02  2020 ${name}`
    const odd = ["what is this", named("../up"), named("..\\up"), named("/etc")]
    expect(parse(["total 8", named("."), named(".."), "", ...odd].join("\n"))).toEqual({ entries: [], unparsed: odd })
    expect(parse("type=cdir; /pub\r\ntype=pdir; /\r\n", "MLSD")).toEqual({ entries: [], unparsed: [] })
  })

  it("agree with an independent parser", () =>
    fc.assert(
      fc.property(fc.stringMatching(/^[a-z][a-z .;=-]{0,12}$/), fc.nat(), fc.nat(2), (name, size, format) => {
        const start = [`-rw-r--r-- 1 u g ${size} Jan 02  2020`, `01-02-20  03:04PM  ${size}`, `type=file;size=${size};`]
        const line = `${start[format]} ${name}`
        expect(parse(line, "MLSD").entries).toMatchObject(parseList(line).map(({ name, size }) => ({ name, size })))
      }),
      runs
    ))

  it("account for every line when they are damaged", () =>
    fc.assert(
      fc.property(mutated(fc.constantFrom(...rows.map(([line]) => line))), (input) => {
        const { entries, unparsed } = parse(input, "MLSD")
        const lines = input.split(/\r?\n/).filter((line) => line !== "")
        fc.pre(!lines.some((line) => / \.\.?(?: -> |$)/.test(line)))
        expect(entries.length + unparsed.length).toBe(lines.length)
        for (const { name, size, modifiedAt } of entries) {
          expect(name).toMatch(/^[^/\r\n\0]+$/)
          expect([size, modifiedAt?.getTime()]).not.toContain(NaN)
        }
      }),
      runs
    ))

  it("get through lines of a megabyte that nearly match", () => {
    for (const piece of [" ", " 1", "1", " 1 Jan", "a=b;", "\\."]) {
      const lines = ["-rw-r--r-- 1 u g", "01-02-20 03:04PM", "type=file"].map(
        (start) => start + piece.repeat(1e6 / piece.length)
      )
      const { entries, unparsed } = parse(lines.join("\n"), "MLSD")
      expect(entries.length + unparsed.length).toBe(3)
    }
  })
})

describe("paths", () => {
  it("lead back to the bytes of any listed name", () =>
    fc.assert(
      fc.property(
        fc.stringMatching(/^[a-z][ -.0-[\x80-\xff]{0,8}$/),
        fc.constantFrom("utf-8", "latin1", "koi8-r"),
        (name, label) => {
          const charset = charsetNamed(label)
          const [entry] = parse(`type=file; ${name}`, "MLSD", charset).entries
          expect(pathOf(entry?.segment ?? "", charset)).toBe(name)
        }
      ),
      runs
    ))

  it("never hold a line break, whatever the URL", () =>
    fc.assert(
      fc.property(mutated(fc.constantFrom("a/b%0", "%0d%0", "%250a", "é/%E4%;type=i")), (urlPath) => {
        let path = ""
        try {
          path = pathOf(urlPath)
        } catch (fault) {
          expect(fault).toBeInstanceOf(Fault)
        }
        expect(path).not.toMatch(/[\r\n\0\u0100-\uffff]/)
      }),
      runs
    ))
})
