// HPACK's Huffman code (RFC 7541 section 5.2 and appendix B). It is canonical, so the lengths decide the codes.
import { Buffer } from "node:buffer"
import { ConnectionError } from "../errors.js"

const END_OF_STRING = 256

/** The length in bits of each byte's code, and then of the end-of-string symbol's. */
const LENGTHS = Uint8Array.from(
  `13 23 28 28 28 28 28 28 28 24 30 28 28 30 28 28 28 28 28 28 28 28 30 28 28 28 28 28 28 28 28 28
    6 10 10 12 13  6  8 11 10 10  8 11  8  6  6  6  5  5  5  6  6  6  6  6  6  6  7  8 15  6 12 10
   13  6  7  7  7  7  7  7  7  7  7  7  7  7  7  7  7  7  7  7  7  7  7  7  8  7  8 13 19 13 14  6
   15  5  6  5  6  5  6  6  6  5  7  7  6  6  6  5  6  7  6  5  5  6  7  7  7  7  7 15 11 14 13 28
   20 22 20 20 22 22 22 23 22 23 23 23 23 23 24 23 24 24 22 23 24 23 23 23 23 21 22 23 22 23 23 24
   22 21 20 22 22 23 23 21 23 22 22 24 21 22 23 23 21 21 22 21 23 22 23 23 20 22 22 22 23 22 22 23
   26 26 20 19 22 23 22 25 26 26 26 27 27 26 24 25 19 21 26 27 27 26 27 24 21 21 26 26 28 27 27 27
   20 24 20 21 22 21 21 23 22 22 25 25 24 24 26 23 26 27 26 26 27 27 27 27 27 28 27 27 27 27 27 26
   30`.split(/\s+/),
  Number
)

export const LONGEST_CODE = 30
const SHORTEST_CODE = 5

const CODES = new Uint32Array(LENGTHS.length)
for (let length = SHORTEST_CODE, code = 0; length <= LONGEST_CODE; length++, code *= 2) {
  for (let symbol = 0; symbol <= END_OF_STRING; symbol++) if (LENGTHS[symbol] === length) CODES[symbol] = code++
}

/** The two children of each inner node of the code's tree. A leaf is its symbol's complement, and so is negative. */
const buildTree = (): Int16Array => {
  const children = new Int16Array(2 * 256)
  let nodes = 1
  CODES.forEach((code, symbol) => {
    let node = 0
    for (let bit = (LENGTHS[symbol] as number) - 1; bit > 0; bit--) {
      node = children[2 * node + ((code >>> bit) & 1)] ||= nodes++
    }
    children[2 * node + (code & 1)] = ~symbol
  })
  return children
}

const TREE = buildTree()
const HAS_SYMBOL = 1 << 16
const IS_INVALID = 1 << 17

/** For each node and each four bits: the next node in the low byte, any symbol in the second, and the flags above. */
const STEPS = Uint32Array.from({ length: 256 * 16 }, (_, index) => {
  let [node, found] = [index >> 4, 0]
  for (let bit = 3; bit >= 0; bit--) {
    node = TREE[2 * node + ((index >> bit) & 1)] as number
    if (node === ~END_OF_STRING) return IS_INVALID
    if (node < 0) [found, node] = [HAS_SYMBOL | (~node << 8), 0]
  }
  return found | node
})

/** A string may end only after a symbol and up to seven ones. */
const MAY_END = new Uint8Array(256)
for (let ones = 0, node = 0; ones <= 7; ones++, node = TREE[2 * node + 1] as number) MAY_END[node] = 1

const scratch = Buffer.allocUnsafeSlow(4096)

export const decodeHuffman = (input: Uint8Array, start: number, end: number): string => {
  const most = Math.ceil(((end - start) * 8) / SHORTEST_CODE) + 1
  const output = most <= scratch.length ? scratch : Buffer.allocUnsafe(most)
  let length = 0
  let step = 0
  let flags = 0
  for (let at = start; at < end; at++) {
    const byte = input[at] as number
    // Each symbol is written at once, and counted only if there was one, which spares a branch.
    flags |= step = STEPS[((step & 0xff) << 4) | (byte >> 4)] as number
    output[length] = step >> 8
    length += (step >> 16) & 1
    flags |= step = STEPS[((step & 0xff) << 4) | (byte & 15)] as number
    output[length] = step >> 8
    length += (step >> 16) & 1
  }
  if (flags & IS_INVALID || !MAY_END[step & 0xff]) {
    throw new ConnectionError("COMPRESSION_ERROR", "a header is not valid Huffman code")
  }
  return output.toString("latin1", 0, length)
}

/** In bytes, for text in which a character stands for a byte. */
export const huffmanLength = (text: string): number => {
  let bits = 0
  for (let at = 0; at < text.length; at++) bits += LENGTHS[text.charCodeAt(at)] as number
  return Math.ceil(bits / 8)
}

/** Gives the position after what it wrote. */
export const encodeHuffman = (text: string, output: Uint8Array, start: number): number => {
  let end = start
  let held = 0
  let heldBits = 0
  for (let at = 0; at < text.length; at++) {
    const symbol = text.charCodeAt(at)
    const code = CODES[symbol] as number
    // A long code goes in two parts, since the bits that are held must fit in 32.
    for (let left = LENGTHS[symbol] as number; left > 0;) {
      const taken = Math.min(left, 16)
      left -= taken
      held = (held << taken) | ((code >>> left) & ((1 << taken) - 1))
      for (heldBits += taken; heldBits >= 8; heldBits -= 8) output[end++] = held >>> (heldBits - 8)
    }
  }
  if (heldBits > 0) output[end++] = (held << (8 - heldBits)) | (0xff >> heldBits)
  return end
}
