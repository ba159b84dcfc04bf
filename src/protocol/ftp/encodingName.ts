import { Fault, quote } from "../fault.js"
import { encodingNamed } from "../text/charset.js"

/** The WHATWG name. Throws a Fault for a label that is unknown, or whose encoding does not extend ASCII. */
export const ftpEncodingNamed = (label: string | undefined): string => {
  const name = label === undefined ? "utf-8" : encodingNamed(String(label))
  if (name !== undefined && !/^(?:utf-16|iso-2022|x-user)/.test(name)) return name
  const advice = `use a WHATWG label such as "latin1" or "shift_jis"`
  throw new Fault("InvalidRequest", `ftp.encoding cannot be ${quote(String(label))}; ${advice}`)
}
