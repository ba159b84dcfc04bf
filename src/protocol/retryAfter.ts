// RFC 9110 sections 10.2.3 and 5.6.7. `Date.parse` is of no use here: it takes "-5" for a date, and reads the
// asctime form in local time.
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
const TIME = String.raw`(?<time>(?:[01]\d|2[0-3]):[0-5]\d:(?:[0-5]\d|60))`
const DAY = String.raw`(?<day>0?[1-9]|[12]\d|3[01])`
const MONTH = `(?<month>${MONTHS.join("|")})`
const WITH_ZONE = new RegExp(String.raw`^[a-z]+, ${DAY}[ -]${MONTH}[ -](?<year>\d\d|\d{4}) ${TIME} (?:GMT|UTC)$`, "i")
const ASCTIME = new RegExp(String.raw`^[a-z]+ ${MONTH} {1,2}${DAY} ${TIME} (?<year>\d{4})$`, "i")

/** A two-digit year is the latest such year that is at most 50 years ahead. */
const fullYear = (digits: string, now: number): number => {
  if (digits.length === 4) return Number(digits)
  const latest = new Date(now).getUTCFullYear() + 50
  return latest - ((latest - Number(digits)) % 100)
}

const parseDate = (text: string, now: number): number | undefined => {
  const parts = (WITH_ZONE.exec(text) ?? ASCTIME.exec(text))?.groups
  if (parts === undefined) return undefined
  const { year = "", month = "", day, time = "" } = parts
  return Date.UTC(fullYear(year, now), MONTHS.indexOf(month.toLowerCase()), Number(day), ...time.split(":").map(Number))
}

/**
 * The milliseconds that a Retry-After asks for, or 0 if it cannot be read. A date is measured from the response's own
 * Date if it has one, since the two clocks may differ.
 */
export const retryAfterMillis = (value: string, serverDate: string | undefined, now: number): number => {
  if (/^\d+(?:\.\d+)?$/.test(value)) return Number(value) * 1000
  const until = parseDate(value, now)
  return until === undefined ? 0 : Math.max(0, until - (parseDate(serverDate ?? "", now) ?? now))
}
