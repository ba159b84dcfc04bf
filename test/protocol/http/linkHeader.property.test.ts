import { describe, expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { Fault } from "../../../src/protocol/fault.js"
import { nextLink, parseLinks } from "../../../src/protocol/http/linkHeader.js"
import { mutated, runs } from "../../support/property.js"

const textOf = (characters: string) => FastCheck.stringOf(FastCheck.constantFrom(...characters), { maxLength: 10 })
const blank = FastCheck.constantFrom("", " ", "\t ")
const links = FastCheck.array(
  FastCheck.record({
    target: textOf('ab/?=&,;"%'),
    params: FastCheck.uniqueArray(
      FastCheck.tuple(FastCheck.constantFrom("rel", "title", "type", "title*"), textOf('nex t,;<>="\\')),
      { selector: ([name]) => name }
    )
  }),
  { maxLength: 5 }
)
const headers = FastCheck.tuple(links, blank).map(([list, gap]) => {
  const spell = (text: string) => (/^[a-z]+$/.test(text) ? text : `"${text.replace(/["\\]/g, "\\$&")}"`)
  const members = list.map(({ target, params }) =>
    [`<${target}>`, ...params.map(([name, text]) => `${name}${gap}=${gap}${spell(text)}`)].join(`${gap};${gap}`)
  )
  return { list, header: members.join(`${gap},${gap}`) }
})

describe("Link headers", () => {
  it("are read back as they were written", () => {
    FastCheck.assert(
      FastCheck.property(headers, ({ list, header }) => {
        const expected = list.map(({ target, params }) => ({ target, params: new Map(params) }))
        expect(parseLinks(header)).toEqual({ links: expected, unreadable: [] })
      }),
      runs
    )
  })

  it("keep a last byte 0xA0, which ends a UTF-8 letter and is no blank", () => {
    const word = Buffer.from("voilà").toString("latin1")
    expect(parseLinks(`</${word}>; title=${word}`).links).toEqual([
      { target: `/${word}`, params: new Map([["title", word]]) }
    ])
  })

  it("give a target, none or a Fault under any mutation", () => {
    FastCheck.assert(
      FastCheck.property(mutated(headers.map(({ header }) => `${header}, </2>; rel=next`)), (header) => {
        let target: string | undefined
        try {
          target = nextLink([header])
        } catch (fault) {
          return void expect(fault).toBeInstanceOf(Fault)
        }
        expect(header).toContain(target ?? "")
      }),
      runs
    )
  })

  it.each([
    [['<https://a.test/?page=2>; rel="next", <https://a.test/?page=9>; rel="last"'], "https://a.test/?page=2"],
    [["</1>; rel=prev", "</3>; REL=Next"], "/3"],
    [['</a,b;c>; rel="last next"'], "/a,b;c"],
    [["</2>; rel='next'"], "/2"],
    [['</x>; title="a, </y>; rel=next"; rel=prev'], undefined],
    [["</x>; rel=prev; rel=next"], undefined],
    [['</x>; rel="next-archive"'], undefined],
    [['</x>; rel=next; anchor="#part"'], undefined],
    [["junk, </2>; rel=next"], "/2"],
    [["junk"], undefined],
    [[], undefined]
  ])("%j has the next page %s", (lines, expected) => expect(nextLink(lines)).toBe(expected))

  it("refuse a next page that cannot be read, which would otherwise look like the end", () => {
    expect(() => nextLink(['https://a.test/2; rel="next"'])).toThrow(/names a next page/)
  })

  it.each(["<", '"', ";", ", ", "<a>;", '"\\', " "])("survive 320 KiB of %j", (piece) => {
    expect(nextLink([piece.repeat((320 * 1024) / piece.length)])).toBeUndefined()
  })
})
