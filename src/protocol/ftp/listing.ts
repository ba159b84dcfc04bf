// Directory listings: MLSD (RFC 3659 section 7), and the Unix and DOS formats that servers give for LIST. Each line is
// read alone, and one that fits no format is handed back rather than dropped.
import { asBuffer } from "../bytes.js"
import type { Charset } from "./charset.js"
import { segmentOf } from "./operation.js"
import { parseTime, utcDate } from "./replyValues.js"

interface Facts {
  readonly name: string
  readonly type: "file" | "directory" | "link" | "other"
  readonly size: number | undefined
  readonly modifiedAt: Date | undefined
  readonly linkTarget: string | undefined
}

export interface ListedEntry extends Facts {
  /** The name as the last segment of a URL. */
  readonly segment: string
  readonly line: string
}

const DAY = 86_400_000
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
const UNIX_TYPES: Readonly<Record<string, Facts["type"]>> = { "-": "file", d: "directory", l: "link" }
const UNIX_MODE = /^[-a-zA-Z][-rwxsStTlL]{9}/

const unixLine = (before: string, month: string): RegExp => {
  const day = `(?<month>${month}) +(?<day>\\d\\d?)|(?<dayFirst>\\d\\d?)\\.? +(?<monthLast>${month})|(?<iso>\\d{4}-\\d\\d-\\d\\d)`
  return new RegExp(`${before} (?<size>\\d{1,15}) +(?:${day}) +(?<time>\\d\\d?:\\d\\d|\\d{4}) (?<name>.+)$`, "is")
}

/** With the usual columns a month may be in any language. Without them, only an English one shows where the date is. */
const UNIX_LINES = [unixLine("^\\S+ +\\d+ +\\S+ +\\S+ *", "[^ \\d]{3,12}"), unixLine("", MONTHS.join("|"))]
const DOS_LINE =
  /^(\d\d)[-/](\d\d)[-/](\d{4}|\d\d) +(\d\d?):(\d\d) ?([AP]M)? +(?:<(DIR|JUNCTION|SYMLINKD?)>|(\d[\d,]{0,18})) +(\S.*)$/is

const countOf = (digits: string | undefined): number | undefined =>
  /^\d{1,15}$/.test(digits ?? "") ? Number(digits) : undefined

const parseMlsd = (line: string): Facts | undefined => {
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

const unixDate = (columns: Readonly<Record<string, string | undefined>>, now: number): Date | undefined => {
  const [hourOrYear = 0, minute] = (columns.time ?? "").split(":").map(Number)
  if (columns.iso !== undefined) {
    const [year = 0, month = 0, day = 0] = columns.iso.split("-").map(Number)
    return utcDate(year, month, day, hourOrYear, minute)
  }
  const month = MONTHS.indexOf((columns.month ?? columns.monthLast ?? "").toLowerCase()) + 1
  const day = Number(columns.day ?? columns.dayFirst)
  if (minute === undefined) return utcDate(hourOrYear, month, day)
  // A recent date has a time in place of its year. The server's clock may be a time zone ahead of ours.
  const latest = now + DAY
  const year = new Date(latest).getUTCFullYear()
  const candidates = [year, year - 1].map((candidate) => utcDate(candidate, month, day, hourOrYear, minute))
  return candidates.find((date) => date !== undefined && date.getTime() <= latest)
}

const parseUnix = (line: string, now: number): Facts | undefined => {
  if (!UNIX_MODE.test(line)) return undefined
  const columns = UNIX_LINES.reduce<RegExpExecArray | null>((found, form) => found ?? form.exec(line), null)?.groups
  if (columns?.name === undefined) return undefined
  const type = UNIX_TYPES[line.charAt(0)] ?? "other"
  const arrow = type === "link" ? columns.name.indexOf(" -> ", 1) : -1
  return {
    name: arrow === -1 ? columns.name : columns.name.slice(0, arrow),
    type,
    size: type === "other" ? undefined : countOf(columns.size),
    modifiedAt: unixDate(columns, now),
    linkTarget: arrow === -1 ? undefined : columns.name.slice(arrow + 4)
  }
}

const parseDos = (line: string): Facts | undefined => {
  const [, month, day, year = "", hour, minute, half, marker, size, name] = DOS_LINE.exec(line) ?? []
  if (name === undefined) return undefined
  const fullYear = Number(year) + (year.length === 4 ? 0 : Number(year) < 70 ? 2000 : 1900)
  const hours = half === undefined ? Number(hour) : (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0)
  return {
    name,
    type: marker === undefined ? "file" : /^dir$/i.test(marker) ? "directory" : "link",
    size: countOf(size?.replaceAll(",", "")),
    modifiedAt: utcDate(fullYear, Number(month), Number(day), hours, Number(minute)),
    linkTarget: undefined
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
  for (const wire of asBuffer(bytes).toString("latin1").split(/\r?\n/)) {
    if (wire === "" || /^total \d\S*$/i.test(wire)) continue
    const facts = (verb === "MLSD" ? parseMlsd(wire) : undefined) ?? parseUnix(wire, now) ?? parseDos(wire)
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
