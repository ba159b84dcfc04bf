// HTTP dates. The engine's own parser is of no use here: it takes "0" for a date, and reads a date without a zone in
// local time.
const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

/** IMF-fixdate, RFC 850 and asctime: the three forms in RFC 9110 section 5.6.7. */
const STANDARD_FORMS = [
  /^[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) gmt$/,
  /^[a-z]{3,6}day, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) gmt$/,
  /^[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/
]

const WEEKDAY = String.raw`(?:[a-z]{3,9}\.?(?:, *| +))?`
const DAY = String.raw`(?<day>\d\d?)`
const MONTH = String.raw`(?<month>[a-z]{3})[a-z]{0,6}\.?`
const YEAR = String.raw`(?<year>\d{4}|\d\d)`
const TIME = String.raw`(?<time>\d\d?:\d\d?(?::\d\d?)?)(?:\.\d{1,9})?`
const ZONE = String.raw`(?: *(?<zone>z|utc?|gmt|[ecmp][sd]t))?(?: *(?<offset>[+-]\d\d(?::?\d\d)?))?(?: \([^()]*\))?`

/** What servers send besides: the date of mail (RFC 5322), those of JavaScript and of `date`, and ISO 8601. */
const OTHER_FORMS = [
  `${WEEKDAY}${DAY}[ -]+${MONTH}[ -]+${YEAR},? +${TIME}${ZONE}`,
  `${WEEKDAY}${MONTH} +${DAY},? +${YEAR},? +${TIME}${ZONE}`,
  `${WEEKDAY}${MONTH} +${DAY} +${TIME}${ZONE} +${YEAR}`,
  String.raw`(?<year>\d{4})[-/](?<month>\d\d)[-/]${DAY}(?:[t ]${TIME}${ZONE})?`
].map((form) => new RegExp(`^${form}$`))

/** Longer than any date, and short enough to keep the patterns quick. */
const MAX_LENGTH = 100

/** The hours from UTC of the zones that RFC 5322 section 4.3 names. Other names have more than one meaning. */
const ZONES: Readonly<Record<string, number>> = {
  edt: -4,
  est: -5,
  cdt: -5,
  cst: -6,
  mdt: -6,
  mst: -7,
  pdt: -7,
  pst: -8
}

const minutesFromUtc = (zone: string, offset: string | undefined): number => {
  if (offset === undefined) return (ZONES[zone] ?? 0) * 60
  const minutes = Number(offset.slice(1, 3)) * 60 + Number(offset.slice(3).replace(":", ""))
  return offset.startsWith("-") ? -minutes : minutes
}

const parse = (forms: ReadonlyArray<RegExp>, text: string | undefined, now: number): number | undefined => {
  if (text === undefined || text.length > MAX_LENGTH) return undefined
  const lower = text.toLowerCase()
  const parts = forms.map((form) => form.exec(lower)?.groups).find((groups) => groups !== undefined)
  if (parts === undefined) return undefined
  const { day = "", month = "", year = "", time = "", zone = "", offset } = parts
  const [hour = 0, minute = 0, second = 0] = time.split(":").map(Number)
  const latestYear = new Date(now).getUTCFullYear() + 50
  const fullYear = year.length === 4 ? Number(year) : latestYear - ((latestYear - Number(year)) % 100)
  const monthIndex = month.length === 2 ? Number(month) - 1 : MONTHS.indexOf(month)
  const midnight = new Date(Date.UTC(fullYear, monthIndex, Number(day)))
  if (midnight.getUTCMonth() !== monthIndex || midnight.getUTCDate() !== Number(day)) return undefined
  if (midnight.getUTCFullYear() !== fullYear || hour > 23 || minute > 59 || second > 60) return undefined
  return midnight.getTime() + ((hour * 60 + minute - minutesFromUtc(zone, offset)) * 60 + second) * 1000
}

/**
 * Milliseconds from a standard form only, since a cache must take any other Expires for the past (RFC 9111 section
 * 5.3). `now` gives a two-digit year its century.
 */
export const parseDate = (text: string | undefined, now: number): number | undefined => parse(STANDARD_FORMS, text, now)

/** Also reads the other forms that have one meaning. A date without a zone is in UTC, as all of HTTP's are. */
export const parseDateLeniently = (text: string | undefined, now: number): number | undefined =>
  parse([...STANDARD_FORMS, ...OTHER_FORMS], text, now)
