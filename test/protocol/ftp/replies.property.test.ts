import { describe, expect, it } from "@effect/vitest"
import { parseControlResponse } from "basic-ftp/dist/parseControlResponse.js"
import * as fc from "fast-check"
import { Fault } from "../../../src/protocol/fault.js"
import { ReplyParser, textOf, type WireReply } from "../../../src/protocol/ftp/replyParser.js"
import * as Values from "../../../src/protocol/ftp/replyValues.js"
import { cutAt, cutPlaces, mutated, runs } from "../../support/property.js"

const parse = (pieces: ReadonlyArray<string>, limit = 32_768): { replies: Array<WireReply>; fault?: string } => {
  const replies: Array<WireReply> = []
  const parser = new ReplyParser(limit, (reply) => replies.push(reply))
  try {
    for (const piece of pieces) parser.feed(piece)
    return { replies }
  } catch (fault) {
    if (fault instanceof Fault) return { replies, fault: fault.reason }
    throw fault
  }
}

const text = fc.stringMatching(/^[ -~\xa0-\xff]{0,20}$/)
const reply = fc
  .tuple(fc.integer({ min: 100, max: 599 }), fc.array(fc.tuple(fc.nat(2), text), { maxLength: 4 }), text)
  .map(([code, earlier, last]): WireReply => {
    const starts = [`${code}-`, " ", `${code === 599 ? 100 : code + 1} `]
    const lines = earlier.map(([style, line], index) => `${starts[index === 0 ? 0 : style]}${line}`)
    return { code, lines: [...lines, `${code} ${last}`] }
  })
const replies = fc.array(reply, { minLength: 1, maxLength: 4 })
const write = (list: ReadonlyArray<WireReply>, end = "\r\n"): string =>
  list.flatMap(({ lines }) => lines.map((line) => line + end)).join("")

describe("the reply parser", () => {
  it("reads back any replies, however they are split and whichever line end they have", () =>
    fc.assert(
      fc.property(replies, fc.constantFrom("\r\n", "\n"), cutPlaces, (list, end, places) => {
        expect(parse(cutAt(write(list, end), places))).toEqual({ replies: list })
        expect(parse([...write(list, end)])).toEqual({ replies: list })
      }),
      runs
    ))

  it("agrees with an independent parser on where replies end", () =>
    fc.assert(
      fc.property(replies, (list) => {
        // The other parser drops blank lines.
        const ours = parse([write(list)]).replies.map(({ lines }) => lines.filter((line) => line.trim()).join("\n"))
        expect(ours).toEqual(parseControlResponse(write(list)).messages)
      }),
      runs
    ))

  it("gives the same replies and the same fault for damaged input under any limit, however it is split", () =>
    fc.assert(
      fc.property(
        mutated(replies.map((list) => write(list))),
        fc.integer({ min: 1, max: 400 }),
        cutPlaces,
        (input, limit, places) => {
          expect(parse(cutAt(input, places), limit)).toEqual(parse([input], limit))
        }
      ),
      runs
    ))

  it("takes a bare code and blank lines, and strips only the reply's own code from its text", () => {
    const { replies } = parse(["\r\n200\r\n211-Status\r\n 211 indented\r\n212 other\r\n211-more\r\n211 End\r\n"])
    expect(replies.map(textOf)).toEqual(["", "Status\n 211 indented\n212 other\nmore\nEnd"])
  })

  it("counts exactly to its limit, even a byte at a time at ten times the usual size", () => {
    const long = `220 ${"x".repeat(327_674)}\r\n`
    expect(parse([...long], long.length).replies).toHaveLength(1)
    expect(parse([...long], long.length - 1).fault).toBe("HeadersTooLarge")
  })
})

describe("the values in replies", () => {
  const port = fc.integer({ min: 1, max: 65535 })

  it("are read back", () =>
    fc.assert(
      fc.property(
        fc.ipV4(),
        port,
        fc.nat(),
        fc.nat(4e9),
        fc.stringMatching(/^[ -~]{1,12}$/),
        (host, port, size, seconds, name) => {
          const numbers = [...host.split("."), port >> 8, port & 255].join(",")
          expect(Values.parsePasv(`Entering Passive Mode (${numbers}).`)).toEqual({ host, port })
          expect(Values.parsePasv(`=${numbers}`)).toEqual({ host, port })
          expect(Values.parseEpsv(`Extended (!!!${port}!)`)).toEqual({ port })
          expect([Values.parseSize(`${size}`), Values.parseAnnouncedSize(`${name} (${size} bytes).`)]).toEqual([
            size,
            size
          ])
          const time = new Date(seconds * 1000 + (size % 1000))
          expect(Values.parseTime(time.toISOString().replace(/[-T:Z]/g, ""))).toEqual(time)
          expect(Values.parseDirectory(`"${name.replaceAll('"', '""')}" is the "current" one`)).toBe(name)
        }
      ),
      runs
    ))

  it("are usable or absent when the text is damaged", () =>
    fc.assert(
      fc.property(
        mutated(fc.constantFrom("(127,0,0,1,255,255)", "(|||65535|)", "1234567", "20200229235959.5", '"/a"')),
        (input) => {
          for (const address of [Values.parsePasv(input), Values.parseEpsv(input)]) {
            expect(address === undefined || (address.port > 0 && address.port < 65536)).toBe(true)
          }
          expect(Number.isSafeInteger(Values.parseSize(input) ?? 0)).toBe(true)
          expect(Values.parseTime(input)?.getTime()).not.toBeNaN()
          expect(Values.parseDirectory(input) ?? "").not.toMatch(/[\r\n\0]/)
        }
      ),
      runs
    ))

  it("are absent when they are out of range", () => {
    expect(["(1,2,3,256,5,6)", "(1,2,3,4,0,0)", "(1,2,3,4,5)"].map(Values.parsePasv)).toEqual(Array(3).fill(undefined))
    expect(["(|||0|)", "(|||65536|)", "(||!80|)"].map(Values.parseEpsv)).toEqual(Array(3).fill(undefined))
    expect(["20210229000000", "20200101240000", "191000101000000"].map(Values.parseTime)).toEqual(
      Array(3).fill(undefined)
    )
    expect(["-5", "1e3", "9".repeat(16)].map(Values.parseSize)).toEqual(Array(3).fill(undefined))
  })
})
