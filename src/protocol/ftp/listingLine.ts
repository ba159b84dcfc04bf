// What the formats of a listing's line have in common. The patterns match wire text, in which a letter outside ASCII is
// one or more bytes from 0x80 up. They avoid \s and \S, which would take the byte 0xA0 of such a letter for a space.

/** What one line says about an entry. */
export interface Facts {
  readonly name: string
  readonly type: "file" | "directory" | "link" | "other"
  readonly size: number | undefined
  readonly modifiedAt: Date | undefined
  readonly linkTarget: string | undefined
}

/** The named groups of a match. */
export type Columns = Readonly<Record<string, string | undefined>>

/** A month, a weekday or a half of the day, in any language. */
export const WORD = String.raw`[a-zA-Z\x80-\xff][^ \d]{0,35}`

export const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

/** Three parts in any order, such as `2021-04-12`, `12.04.2021`, `2021. 04. 12.` or `12-Apr-21`. */
export const NUMERIC_DATE = String.raw`\d{1,4}(?:[-/]|\. ?)(?:\d\d?|${WORD})(?:[-/]|\. ?)\d{1,4}\.?`

/** The columns before the name are looked for only this far, which bounds the patterns' backtracking. */
const LONGEST_PREFIX = 512

/** Matches the columns before the name, and gives them with the rest of the line as `name`. */
export const columnsOf = (pattern: RegExp, line: string): Columns | undefined => {
  const match = pattern.exec(line.slice(0, LONGEST_PREFIX))
  const name = match === null ? "" : line.slice(match.index + match[0].length)
  return name === "" ? undefined : { ...match?.groups, name }
}

export const countOf = (digits: string | undefined): number | undefined =>
  /^\d{1,15}$/.test(digits ?? "") ? Number(digits) : undefined

/** From 1 to 12 for an English abbreviation, and otherwise 0, which makes no date. */
export const monthNamed = (word: string): number => MONTHS.indexOf(word.toLowerCase()) + 1

/** Reads a NUMERIC_DATE. Where day and month could be either way round, dots put the day first, and others the month. */
export const numericDate = (text: string): readonly [year: number, month: number, day: number] | undefined => {
  const [first = "", middle = "", last = ""] = text.split(/[-/. ]+/)
  const named = /^\d/.test(middle) ? undefined : monthNamed(middle)
  if (first.length === 4) return [Number(first), named ?? Number(middle), Number(last)]
  const year = Number(last) + (last.length === 4 ? 0 : Number(last) < 70 ? 2000 : 1900)
  if (named !== undefined || text.includes(".")) return [year, named ?? Number(middle), Number(first)]
  if (Number(first) <= 12) return [year, Number(first), Number(middle)]
  // In `21-04-12` either end may be the year.
  return last.length === 4 ? [year, Number(middle), Number(first)] : undefined
}
