// multipart/form-data (RFC 7578). Names go out as raw UTF-8 in quotes, never as `filename*`, with quote, CR and LF
// percent-escaped as browsers do.
import { utf8 } from "../bytes.js"
import { randomHex } from "../runtime/random.js"
import { checkField } from "./fields.js"

export interface PartHead {
  readonly name: string
  readonly filename: string | undefined
  readonly contentType: string | undefined
}

// A parser reads a backslash before the closing quote as an escape, so a final run of them is escaped too.
const quoted = (text: string): string => `"${text.replace(/["\r\n]|(?<!\\)\\+$/g, encodeURIComponent)}"`

/** Random, so that no content can hold it. */
export const newBoundary = (): string => `effect-requests-${randomHex()}`

export const partStart = (boundary: string, { name, filename, contentType }: PartHead): Uint8Array => {
  let text = `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(name)}`
  if (filename !== undefined) text += `; filename=${quoted(filename)}`
  if (contentType !== undefined) {
    checkField("Content-Type", contentType)
    text += `\r\nContent-Type: ${contentType}`
  }
  return utf8(`${text}\r\n\r\n`)
}

export const PART_END: Uint8Array = utf8("\r\n")

export const multipartEnd = (boundary: string): Uint8Array => utf8(`--${boundary}--\r\n`)
