// HTTP dates. `Date.parse` is of no use here: it takes "0" for a date, and reads the asctime form in local time.
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
const DATE_FORMS = [
  /^[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) gmt$/,
  /^[a-z]{3,6}day, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) gmt$/,
  /^[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/
]

/** Milliseconds from one of the three forms in RFC 9110 section 5.6.7. `now` gives a two-digit year its century. */
export const parseDate = (text: string | undefined, now: number): number | undefined => {
  const lower = text?.toLowerCase() ?? ""
  const parts = DATE_FORMS.map((form) => form.exec(lower)?.groups).find((groups) => groups !== undefined)
  if (parts === undefined) return undefined
  const { day = "", month = "", year = "", time = "" } = parts
  const [hour = 0, minute = 0, second = 0] = time.split(":").map(Number)
  const latestYear = new Date(now).getUTCFullYear() + 50
  const fullYear = year.length === 4 ? Number(year) : latestYear - ((latestYear - Number(year)) % 100)
  const midnight = new Date(Date.UTC(fullYear, MONTHS.indexOf(month), Number(day)))
  if (MONTHS[midnight.getUTCMonth()] !== month || midnight.getUTCDate() !== Number(day)) return undefined
  if (midnight.getUTCFullYear() !== fullYear || hour > 23 || minute > 59 || second > 60) return undefined
  return midnight.getTime() + ((hour * 60 + minute) * 60 + second) * 1000
}
