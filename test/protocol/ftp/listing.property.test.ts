import { describe, expect, it } from "@effect/vitest"
import { parseList } from "basic-ftp"
import { Headers } from "effect-requests"
import * as fc from "fast-check"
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
  ["-rw-r--r-- 1 app staff 1234 Mar 07 2019  report.csv", "report.csv", "file", 1234, "2019-03-07T00:00"],
  ["-rw-r--r-- 1 app staff 1234 Mar 07 2019   x", " x", "file", 1234, "2019-03-07T00:00"],
  ["-rw-r--r-- 1 app staff 1234 Mar 07  2019  x", " x", "file", 1234, "2019-03-07T00:00"],
  ["-rw-r--r-- 1 u g 7 Mar  7 13:15 2019 report", "2019 report", "file", 7, "2024-03-07T13:15"],
  ["-rw-r--r-- 1 u g 7 Mar  7 13:15:01 2019 f", "f", "file", 7, "2019-03-07T13:15"],
  ["-rw-r--r-- 1 u g 7 2021-04-12 13:15:01.123456789 +0200 f", "f", "file", 7, "2021-04-12T11:15"],
  ["-rw-r--r-- 1 u g 7 12.04.2021 13:15 f", "f", "file", 7, "2021-04-12T13:15"],
  ["-rw-r--r-- 1 u g 7  3  7  2019 f", "f", "file", 7, undefined],
  ["-rw-r--r-- 1 Some One Users 7 Okt 12  2019 a 5 Jan 03 2021 b", "a 5 Jan 03 2021 b", "file", 7, undefined],
  ["-rw-r--r-- 1 owner 12 1234 Okt 12  2019 f", "f", "file", 1234, undefined],
  ["drwxr-xr-x  folder 2 May 10  1996 no links", "no links", "directory", 2, "1996-05-10T00:00"],
  ["2021-04-12  13:15   77 a", "a", "file", 77, "2021-04-12T13:15"],
  ["12.04.2021  13:15   1.234 5 a", "5 a", "file", 1234, "2021-04-12T13:15"],
  ["25/04/2021  01:15 p.m.  <REP>  a", "a", "directory", undefined, "2021-04-25T13:15"],
  ["12-Apr-21  01:15 AM  <SYMLINKD>  a", "a", "link", undefined, "2021-04-12T01:15"],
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

  const wireOf = (text: string): string => Buffer.from(text).toString("latin1")
  const names = fc.oneof(
    fc.stringMatching(/^[a-z0-9][a-z0-9 .:-]{0,12}$/),
    fc.constantFrom("2019 report", "13:15 x", "7 Mar 07 2019 x", "PM notes", "3月 7 à", "+0200 x", "<DIR> x")
  )
  const sizes = fc.oneof(fc.nat(31), fc.integer({ min: 1990, max: 2030 }), fc.nat(2 ** 31 - 1))

  it("give the name and the size of a Unix line, however its date is spelt", () => {
    const months = [
      "Mar",
      "Mär",
      "févr.",
      "мар",
      "Μαρ",
      "maalis",
      "Thg 3",
      "de març",
      "3月",
      "3월",
      "มี.ค.",
      "أغسطس",
      "फ़रवरी"
    ]
    const days = months.flatMap((month) => [`${month}  7`, `${month} 17`, ` 7 ${month}`, `17. ${month}`])
    const dates = fc.oneof(
      fc
        .tuple(fc.constantFrom(...days, "3月 7日", "Mar 7,"), fc.constantFrom(" 13:15", " 9.05", "  2019", " 2019 "))
        .map((parts) => parts.join("")),
      fc.constantFrom(
        "2019年 3月 7日",
        "3月 7日 2019年",
        "2019/03/07 13:15",
        "07.03.19 13:15",
        "07-Mar-2019 13:15",
        "03-07 13:15",
        "2019-03-07 "
      )
    )
    const owners = fc.constantFrom("app staff", "1000     100", "may 10", "owner", "Some One Domain Users", "voilà g")
    fc.assert(
      fc.property(owners, sizes, dates, names, (owner, size, date, name) => {
        // After a date that has no time, such a name has two readings.
        fc.pre(!(/^2019(?:年|-)/.test(date) && /^\d\d?[:.]\d\d /.test(name)))
        const { entries } = parse(wireOf(`-rw-r--r--   1 ${owner} ${String(size).padStart(8)} ${date} ${name}`))
        expect(entries).toMatchObject([{ name, size, type: "file" }])
      }),
      runs
    )
  })

  it("give the name and the size of a DOS line, however its date and size are spelt", () => {
    const dates = [
      "04-12-21",
      "2021-04-12",
      "12.04.2021",
      "2021/4/2",
      "2021. 04. 12.",
      "12-avr.-21",
      "Mon 04/12/2021",
      "2021/04/12 周一",
      "12.04.2021 г."
    ]
    const times = ["13:15", "1:15PM", "01:15 PM", "01:15 p. m.", "13.15", "13:15:01", "오후 01:15", "01:15 μμ"]
    const separators = fc.constantFrom("", ",", ".", "'", "\u00a0", "\u202f")
    fc.assert(
      fc.property(
        fc.constantFrom(...dates),
        fc.constantFrom(...times),
        sizes,
        separators,
        names,
        (date, time, size, separator, name) => {
          const grouped = String(size).replace(/\B(?=(?:\d{3})+$)/g, separator)
          const { entries } = parse(wireOf(`${date}  ${time}  ${grouped} ${name}\r\n${date}  ${time}  <DIR>  ${name}`))
          expect(entries).toMatchObject([
            { name, size, type: "file" },
            { name, type: "directory" }
          ])
        }
      ),
      runs
    )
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
