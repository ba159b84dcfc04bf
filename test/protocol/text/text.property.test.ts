import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { decodeText, StreamDecoder } from "../../../src/protocol/text/charset.js"
import { Fault } from "../../../src/protocol/fault.js"
import { LineSplitter } from "../../../src/protocol/text/lines.js"
import { parseTarget, resolveReference } from "../../../src/protocol/url/url.js"
import { cutAt, cutPlaces, mutated, runs } from "../../support/property.js"

const from = (...units: Array<string>) => FastCheck.string({ unit: FastCheck.constantFrom(...units), maxLength: 30 })

it("lines are those of a plain split, up to the first that is too long, however the text is cut", () =>
  FastCheck.assert(
    FastCheck.property(
      from("a", "é", "\r", "\n"),
      cutPlaces,
      FastCheck.integer({ min: 1, max: 9 }),
      (text, places, limit) => {
        const all = text.split(/\r?\n/).filter((line, at, lines) => line !== "" || at < lines.length - 1)
        const tooLong = all.findIndex((line) => line.length > limit)
        const splitter = new LineSplitter(limit)
        const lines = [...cutAt(text, places).flatMap((piece) => splitter.push(piece)), ...splitter.end()]
        expect([lines, splitter.fault?.reason]).toEqual(
          tooLong === -1 ? [all, undefined] : [all.slice(0, tooLong), "LineTooLong"]
        )
      }
    ),
    runs
  ))

const contentTypes = mutated(
  FastCheck.constantFrom("text/html", "text/xml", "a/b; charset=shift_jis", 'a/b;charset="utf-16le"', "a/b")
)
const documents = from(
  "<meta charset=gbk>",
  '<?xml encoding="koi8-r"?>',
  "\xef\xbb\xbf",
  "\xff\xfe",
  "\xc3\xa9",
  "\xd6",
  "a",
  " "
)

it("text is the same whole or in pieces, under any Content-Type", () =>
  FastCheck.assert(
    FastCheck.property(contentTypes, documents, cutPlaces, (type, document, places) => {
      const bytes = Uint8Array.from(Buffer.from(document, "latin1"))
      const decoder = new StreamDecoder(type)
      expect(
        cutAt(bytes, places)
          .map((piece) => decoder.push(piece))
          .join("") + decoder.end()
      ).toBe(decodeText(bytes, type))
    }),
    runs
  ))

it("a reference resolves as the URL standard resolves it", () =>
  FastCheck.assert(
    FastCheck.property(from("a", "/", ".", "..", "?", "%20", "="), (reference) => {
      FastCheck.pre(!reference.startsWith("//"))
      const base = "http://h.test/b/c?q"
      expect(parseTarget(resolveReference(parseTarget(base), reference)).href).toBe(new URL(reference, base).href)
    }),
    runs
  ))

it("a mutated URL is refused, or gives a target that is safe to put on the wire", () =>
  FastCheck.assert(
    FastCheck.property(mutated(FastCheck.constantFrom("http://h.test:80/a?b#c", "https://[::1]/é")), (url) => {
      try {
        const { authority, path } = parseTarget(url)
        expect(`${authority} ${path}`).toMatch(/^[\x21-\x7e]+ \/[\x21-\x7e]*$/)
      } catch (thrown) {
        if (!(thrown instanceof Fault)) throw thrown
      }
    }),
    runs
  ))
