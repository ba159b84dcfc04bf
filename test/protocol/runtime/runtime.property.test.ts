// What stands in for Node's modules must give what they give, since digests and Base64 are stored.
import { isUtf8 } from "node:buffer"
import { createHash } from "node:crypto"
import { posix } from "node:path"
import { expect, it } from "@effect/vitest"
import * as FastCheck from "fast-check"
import { toHex } from "../../../src/protocol/bytes.js"
import { slashPaths } from "../../../src/protocol/runtime/paths.js"
import * as Portable from "../../../src/protocol/runtime/portableBytes.js"
import { PORTABLE_HASHES } from "../../../src/protocol/runtime/portableHashes.js"
import { seededBytes } from "../../support/samples/data.js"
import { runs } from "../../support/property.js"

const anyBytes = FastCheck.oneof(
  FastCheck.uint8Array({ maxLength: 200 }),
  FastCheck.fullUnicodeString().map((text) => new TextEncoder().encode(text))
)

const spellsAsBuffer = (bytes: Uint8Array): void => {
  const buffer = Buffer.from(bytes)
  expect(Portable.toLatin1(bytes)).toBe(buffer.toString("latin1"))
  expect(Portable.toBase64(bytes)).toBe(buffer.toString("base64"))
  expect(buffer.equals(Portable.fromLatin1(buffer.toString("latin1")))).toBe(true)
  expect(buffer.equals(Portable.fromBase64(buffer.toString("base64")))).toBe(true)
  expect(Portable.isUtf8(bytes)).toBe(isUtf8(bytes))
}

it("spells bytes as Buffer does", () => FastCheck.assert(FastCheck.property(anyBytes, spellsAsBuffer), runs))

it("spells more bytes than a call takes arguments", () => spellsAsBuffer(seededBytes(500_000)))

it("reads damaged Base64 as Buffer does", () => {
  const damaged = FastCheck.stringOf(FastCheck.constantFrom(..."Aa9z+/-_= \n!"))
  const property = FastCheck.property(damaged, (text) => {
    expect(toHex(Portable.fromBase64(text))).toBe(Buffer.from(text, "base64").toString("hex"))
  })
  FastCheck.assert(property, runs)
})

it.each(Object.entries(PORTABLE_HASHES))("hashes %s as Node does", (algorithm, hash) => {
  const agrees = (bytes: Uint8Array): void => {
    expect(hash(bytes)).toBe(createHash(algorithm).update(bytes).digest("hex"))
  }
  // Every length up to two of the largest blocks, for the padding.
  for (let length = 0; length <= 257; length++) agrees(seededBytes(length, length + 1))
  agrees(seededBytes(9000).subarray(3))
  FastCheck.assert(FastCheck.property(anyBytes, agrees), runs)
})

it.each(["a", "a/b", "/a", "/a/b.c", "/a/b/", "/", "../a"])("takes the path %s apart as POSIX does", (path) => {
  const [directory, name] = [slashPaths.dirname(path), slashPaths.basename(path)]
  expect([directory, name]).toEqual([posix.dirname(path), posix.basename(path)])
  expect(slashPaths.isAbsolute(path)).toBe(posix.isAbsolute(path))
  expect(slashPaths.join(directory, "x")).toBe(posix.join(directory, "x"))
})
