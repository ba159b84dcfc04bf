// A line of `ls -l`: mode, links, owner, group, size, date and name. Only the date shows where the name starts.
import {
  type Columns,
  columnsOf,
  countOf,
  type Facts,
  monthNamed,
  MONTHS,
  NUMERIC_DATE,
  numericDate,
  WORD
} from "./listingLine.js"
import { utcDate } from "./replyValues.js"

const DAY_MILLIS = 86_400_000
const TYPES: Readonly<Record<string, Facts["type"]>> = { "-": "file", d: "directory", l: "link" }
const MODE = /^[-a-zA-Z][-rwxsStTlL]{9}/

/** The sign for year, month or day that follows a number in Chinese, Japanese and Korean. */
const UNIT = String.raw`[\x80-\xff][^ \d]{0,3}`
const DAY = String.raw`\d\d?(?:[.,]|${UNIT})?`
/** Vietnamese and Catalan months take two words. */
const MONTH = String.raw`(?:thg +\d\d?|(?!thg )(?:de )?${WORD}|\d\d?${UNIT})`
/** Only a time with seconds can be followed by a zone or a year. After any other, those are a part of the name. */
const TIME = String.raw`\d\d?[:.]\d\d(?::\d\d(?:\.\d+)?(?: [-+]\d{4}| \d{4})?)?`
/** A year fills the five columns of a time. Most servers pad it on the left, and AIX on the right. */
const TIME_OR_YEAR = String.raw`(?: +${TIME}| \d{4} | +\d{4}(?:${UNIT})?)`

const dayAnd = (month: string): string => `(?:${month} +${DAY}|${DAY} +${month})`

const linePattern = (before: string, day: string): RegExp => {
  const dayWithYear = String.raw`${NUMERIC_DATE}|\d{4}(?:${UNIT}) *\d\d?${UNIT} *${DAY}`
  const date = `(?<day>${day})(?<timeOrYear>${TIME_OR_YEAR})|(?<date>${dayWithYear})(?<time> +${TIME}| )?`
  return new RegExp(String.raw`${before} (?<size>\d{1,15}) +(?:${date}) `, "i")
}

const OWNER = String.raw`^[^ ]+ +\d+ +[^ ]+`
const WORDED_DAY = String.raw`${dayAnd(MONTH)}|\d\d-\d\d`

/** With and without a group. A day of bare numbers can be told from the size only if every column is there. */
const FIXED_COLUMNS = [
  linePattern(`${OWNER} +[^ ]+ *`, String.raw`${WORDED_DAY}|\d\d? +\d\d?`),
  linePattern(`${OWNER} *`, WORDED_DAY)
]

/** For devices, owners with spaces in their names, and lines without a count of links. */
const LOOSE_COLUMNS = [linePattern(`${OWNER} .*?`, WORDED_DAY), linePattern("", dayAnd(`(?:${MONTHS.join("|")})`))]

const columnsIn = (line: string): Columns | undefined => {
  for (const pattern of FIXED_COLUMNS) {
    const columns = columnsOf(pattern, line)
    if (columns !== undefined) return columns
  }
  // A name may hold what looks like a date, so the date that comes first counts.
  const [one, other] = LOOSE_COLUMNS.map((pattern) => columnsOf(pattern, line))
  return (other?.name?.length ?? 0) > (one?.name?.length ?? 0) ? other : one
}

const dateOf = ({ day = "", timeOrYear, date, time }: Columns, now: number): Date | undefined => {
  const rest = timeOrYear ?? time ?? ""
  const [hour = 0, minute = 0] = /(\d+)[:.](\d\d)/.exec(rest)?.slice(1).map(Number) ?? []
  const [, sign, zoneHours = 0, zoneMinutes = 0] = / ([-+])(\d\d)(\d\d)$/.exec(rest) ?? []
  const zone = (sign === "-" ? -60_000 : 60_000) * (Number(zoneHours) * 60 + Number(zoneMinutes))
  const on = (year: number, month: number, dayOfMonth: number): Date | undefined => {
    const local = utcDate(year, month, dayOfMonth, hour, minute)
    return local && new Date(local.getTime() - zone)
  }
  if (date !== undefined) {
    const parts = /[\x80-\xff]/.test(date) ? undefined : numericDate(date)
    return parts && on(...parts)
  }
  const [month, dayOfMonth] = [monthNamed(day.replace(/[\d., ]/g, "")), Number(/\d+/.exec(day)?.[0])]
  const year = / (\d{4})/.exec(rest)?.[1]
  if (year !== undefined) return on(Number(year), month, dayOfMonth)
  // A recent date has a time in place of its year. The server's clock may be a time zone ahead of ours.
  const latest = now + DAY_MILLIS
  const thisYear = new Date(latest).getUTCFullYear()
  const candidates = [thisYear, thisYear - 1].map((candidate) => on(candidate, month, dayOfMonth))
  return candidates.find((candidate) => candidate !== undefined && candidate.getTime() <= latest)
}

export const parseUnixLine = (line: string, now: number): Facts | undefined => {
  const columns = MODE.test(line) ? columnsIn(line) : undefined
  if (columns?.name === undefined) return undefined
  const type = TYPES[line.charAt(0)] ?? "other"
  const arrow = type === "link" ? columns.name.indexOf(" -> ", 1) : -1
  return {
    name: arrow === -1 ? columns.name : columns.name.slice(0, arrow),
    type,
    size: type === "other" ? undefined : countOf(columns.size),
    modifiedAt: dateOf(columns, now),
    linkTarget: arrow === -1 ? undefined : columns.name.slice(arrow + 4)
  }
}
