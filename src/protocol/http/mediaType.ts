// Content-Type as browsers read it: the Fetch standard's "extract a MIME type" over the MIME Sniffing grammar.
import { isToken, trimBlanks } from "./fields.js"

export interface MediaType {
  /** Lower-cased `type/subtype`. */
  readonly essence: string
  readonly charset: string | undefined
}

const LIST_MEMBER = /(?:[^,"]|"(?:[^"\\]|\\.?)*"?)+/gs
const PARAMETER = /;[ \t]*([^;=]*)(?:=(?:"((?:[^"\\]|\\.?)*)"?[^;]*|([^;]*)))?/gs

const parseOne = (text: string): MediaType | undefined => {
  const essence = trimBlanks(text.split(";", 1)[0] ?? "").toLowerCase()
  const halves = essence.split("/")
  if (halves.length !== 2 || !halves.every(isToken)) return undefined
  for (const [, name = "", quoted, bare = ""] of text.matchAll(PARAMETER)) {
    const charset = quoted?.replace(/\\(.)/gs, "$1") ?? (trimBlanks(bare) || undefined)
    if (name.toLowerCase() === "charset" && charset !== undefined) return { essence, charset }
  }
  return { essence, charset: undefined }
}

/** The last valid type wins, and inherits the charset of the run of equal types that it ends. */
export const parseMediaType = (header: string | undefined): MediaType | undefined => {
  let result: MediaType | undefined
  let inherited: string | undefined
  for (const member of header?.match(LIST_MEMBER) ?? []) {
    const type = parseOne(member)
    if (type === undefined || type.essence === "*/*") continue
    if (type.essence !== result?.essence) inherited = type.charset
    result = { essence: type.essence, charset: type.charset ?? inherited }
  }
  return result
}
