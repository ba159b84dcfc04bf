// A line of `dir`, as IIS gives it: date, time, a size or a marker such as <DIR>, and name.
import { type Columns, columnsOf, countOf, type Facts, NUMERIC_DATE, numericDate, WORD } from "./listingLine.js"
import { utcDate } from "./replyValues.js"

const DATE = `(?:${WORD} +)?(?<date>${NUMERIC_DATE})(?<words>(?: +${WORD}){0,2})`
const TIME = String.raw`(?<hour>\d\d?)[:.](?<minute>\d\d)(?:[:.]\d\d)?(?: ?(?<half>${WORD}(?: m\.)?))?`
/** Thousands are set apart by a comma, a dot, an apostrophe or some encoding's no-break space. */
const SIZE = String.raw`\d+(?:(?:[,.']|[\x80-\xff]{1,3})\d{2,3})*`
const LINE = new RegExp(`^${DATE} +${TIME} +(?:<(?<marker>[^ <>]+)>|(?<size>${SIZE})) +(?=[^ ])`, "i")

const dateOf = ({ date = "", words, hour, minute, half }: Columns): Date | undefined => {
  const parts = numericDate(date)
  // A word that we cannot read may say that it is afternoon.
  if (parts === undefined || words || !/^[ap]\.? ?m\.?$/i.test(half ?? "am")) return undefined
  const hours = half === undefined ? Number(hour) : (Number(hour) % 12) + (/^p/i.test(half) ? 12 : 0)
  return utcDate(...parts, hours, Number(minute))
}

export const parseDosLine = (line: string): Facts | undefined => {
  const columns = columnsOf(LINE, line)
  if (columns?.name === undefined) return undefined
  const { name, marker, size } = columns
  return {
    name,
    // The marker of a directory is translated, as in the French <REP>.
    type: marker === undefined ? "file" : /^(?:J[OU]NCTION|SYMLINKD?)$/i.test(marker) ? "link" : "directory",
    size: countOf(size?.replace(/\D/g, "")),
    modifiedAt: dateOf(columns),
    linkTarget: undefined
  }
}
