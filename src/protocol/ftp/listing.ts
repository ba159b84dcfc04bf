// Directory listings: MLSD (RFC 3659 section 7), and the Unix and DOS formats that servers give for LIST. Each line is
// read alone, and one that fits no format is handed back rather than dropped.
import { toLatin1 } from "../bytes.js"
import type { Charset } from "./charset.js"
import { parseDosLine } from "./dosLine.js"
import { countOf, type Facts } from "./listingLine.js"
import { segmentOf } from "./operation.js"
import { parseTime } from "./replyValues.js"
import { parseUnixLine } from "./unixLine.js"

export interface ListedEntry extends Facts {
  /** The name as the last segment of a URL. */
  readonly segment: string
  readonly line: string
}

const parseMlsdLine = (line: string): Facts | undefined => {
  // The facts end at the first space, but some servers put a link's target among them, spaces and all.
  const end = line.startsWith(" ") ? 0 : line.indexOf("; ") + 1
  if (line[end] !== " " || end === line.length - 1 || (end > 0 && !/^[^ =;]+=/.test(line))) return undefined
  const facts = new Map<string, string>()
  for (const fact of line.slice(0, end).split(";")) {
    facts.set(fact.slice(0, fact.indexOf("=")).toLowerCase(), fact.slice(fact.indexOf("=") + 1))
  }
  const kind = facts.get("type") ?? ""
  const link = /^OS\.unix=(?:slink|symlink)(?::(.*))?$/is.exec(kind)
  return {
    name: /^[cp]dir$/i.test(kind) ? "." : line.slice(end + 1),
    type: link ? "link" : /^file$/i.test(kind) ? "file" : /^dir$/i.test(kind) ? "directory" : "other",
    size: countOf(facts.get("size")),
    modifiedAt: parseTime(facts.get("modify") ?? ""),
    linkTarget: link?.[1] || undefined
  }
}

/** `now` gives a year to the dates that have none. The directory itself and its parent are left out. */
export const parseListing = (
  bytes: Uint8Array,
  verb: "MLSD" | "LIST",
  charset: Charset,
  now: number
): { readonly entries: Array<ListedEntry>; readonly unparsed: Array<string> } => {
  const entries: Array<ListedEntry> = []
  const unparsed: Array<string> = []
  for (const wire of toLatin1(bytes).split(/\r?\n/)) {
    if (wire === "" || /^total \d\S*$/i.test(wire)) continue
    const facts = (verb === "MLSD" ? parseMlsdLine(wire) : undefined) ?? parseUnixLine(wire, now) ?? parseDosLine(wire)
    if (facts?.name === "." || facts?.name === "..") continue
    const line = charset.fromWire(wire)
    // Such a name would lead a caller who mirrors the directory out of it.
    if (facts === undefined || /[/\r\0]|(?:^|\\)\.\.(?:\\|$)/.test(facts.name)) unparsed.push(line)
    else {
      const { name, linkTarget } = facts
      const decoded = { name: charset.fromWire(name), linkTarget: linkTarget && charset.fromWire(linkTarget) }
      entries.push({ ...facts, ...decoded, segment: segmentOf(name, charset), line })
    }
  }
  return { entries, unparsed }
}
