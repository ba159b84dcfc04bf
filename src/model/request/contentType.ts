// Which Content-Type goes out when a body has one type and a header names another.
import { parseMediaType } from "../../protocol/http/mediaType.js"

const JSON_TYPE = "application/json"
const FORM = "application/x-www-form-urlencoded"
const MULTIPART_FORM = "multipart/form-data"

/** What text and bytes are called when the caller names no type. They may hold anything. */
const UNSPECIFIC = ["text/plain; charset=utf-8", "application/octet-stream"]

const BOUNDARY = /;\s*boundary=(?:"([^"]*)"|([^;\s]*))/i

const essenceOf = (type: string): string => parseMediaType(type)?.essence ?? ""

/** Whether a client's default would mislabel a body. One that only says more, as a vendor's JSON type does, would not. */
export const mislabels = (defaultType: string, bodyType: string | undefined): boolean => {
  if (typeof bodyType !== "string" || UNSPECIFIC.includes(bodyType)) return false
  const [offered, own] = [essenceOf(defaultType), essenceOf(bodyType)]
  if (own === MULTIPART_FORM) return offered === own || !offered.startsWith("multipart/")
  // Some APIs take JSON as text/plain, or under a name with no "json" in it.
  if (own === JSON_TYPE) return offered === FORM || /^multipart\/|[/+]xml$/.test(offered)
  return offered !== own
}

/** A header that was set by hand for a multipart body, with the boundary without which no server can read that body. */
export const withBoundary = (header: string, bodyType: string): string => {
  const boundary = BOUNDARY.exec(bodyType)
  if (boundary === null) return header
  const essence = essenceOf(header)
  if (essence === JSON_TYPE || essence === FORM) return bodyType
  if (!essence.startsWith("multipart/")) return header
  const stated = BOUNDARY.exec(header)
  if (stated !== null && (stated[1] ?? stated[2]) === (boundary[1] ?? boundary[2])) return header
  return header.replace(BOUNDARY, "").replace(/[;\s]+$/, "") + boundary[0]
}
