import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { Utf8Stream } from "../../../src/protocol/text/utf8Stream.js"
import { cutAt, cutPlaces, runs } from "../../support/property.js"

const valid = ["a", "text\n", "\x7f", "é", "€", "😀", "\ufeff"].map((text) => [...Buffer.from(text)])
const damaged = [[0x80], [0xe9], [0xff], [0xef, 0xbb], [0xf0, 0x9f, 0x98]]
const documents = FastCheck.array(FastCheck.constantFrom(...valid, ...damaged)).map((units) =>
  Uint8Array.from(units.flat())
)

it("gives the text of the whole, less a first byte order mark, however the bytes are cut", () =>
  FastCheck.assert(
    FastCheck.property(documents, cutPlaces, (bytes, places) => {
      // Views into one buffer, as chunks from a socket are.
      const views = { length: bytes.length, slice: (start: number, end?: number) => bytes.subarray(start, end) }
      const decoder = new Utf8Stream()
      const pieces = cutAt(views, places).map((piece) => decoder.push(piece as Uint8Array))
      expect(pieces.join("") + decoder.end()).toBe(new TextDecoder().decode(bytes))
    }),
    runs
  ))
