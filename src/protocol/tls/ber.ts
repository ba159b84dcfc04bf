// Reads ASN.1 in BER (ITU-T X.690), of which DER is a subset. Every function throws if the bytes are not what it expects.
import { Buffer } from "node:buffer"

export interface Element {
  readonly tag: number
  readonly content: Buffer
  /** With its tag and length. */
  readonly encoded: Buffer
}

export const TAG = { integer: 0x02, objectId: 0x06, sequence: 0x30 } as const

const CONSTRUCTED = 0x20
const INDEFINITE_LENGTH = 0x80

/** The element that the bytes start with. */
export const readElement = (bytes: Buffer): Element => {
  const [tag, form] = [bytes.readUInt8(0), bytes.readUInt8(1)]
  if (form === INDEFINITE_LENGTH) {
    let end = 2
    while (bytes.readUInt16BE(end) !== 0) end += readElement(bytes.subarray(end)).encoded.length
    return { tag, content: bytes.subarray(2, end), encoded: bytes.subarray(0, end + 2) }
  }
  const lengthSize = Math.max(form - INDEFINITE_LENGTH, 0)
  const start = 2 + lengthSize
  const end = start + (lengthSize === 0 ? form : bytes.readUIntBE(2, lengthSize))
  if (end > bytes.length) throw new RangeError("an element is cut short")
  return { tag, content: bytes.subarray(start, end), encoded: bytes.subarray(0, end) }
}

export const childrenOf = ({ content }: Element): Array<Element> => {
  const children: Array<Element> = []
  for (let at = 0; at < content.length;) {
    const child = readElement(content.subarray(at))
    children.push(child)
    at += child.encoded.length
  }
  return children
}

/** Goes down one level for each index. */
export const childAt = (element: Element, ...path: ReadonlyArray<number>): Element =>
  path.reduce((parent, index) => {
    const child = childrenOf(parent)[index]
    if (child === undefined) throw new RangeError("an element is missing")
    return child
  }, element)

/** BER may split an OCTET STRING into parts. */
export const octetsOf = (element: Element): Buffer =>
  element.tag & CONSTRUCTED ? Buffer.concat(childrenOf(element).map(octetsOf)) : element.content

export const integerOf = ({ content }: Element): number => content.readUIntBE(0, content.length)

/** In dotted form. */
export const objectIdOf = ({ content }: Element): string => {
  const arcs: Array<number> = []
  let arc = 0
  for (const byte of content) {
    arc = arc * 128 + (byte & 0x7f)
    if (byte >= 0x80) continue
    arcs.push(arc)
    arc = 0
  }
  const [joined = 0, ...rest] = arcs
  const first = Math.min(Math.floor(joined / 40), 2)
  return [first, joined - 40 * first, ...rest].join(".")
}
