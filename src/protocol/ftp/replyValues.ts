// The values that replies carry in their text (RFC 959, 2428 and 3659). Each gives undefined for text that has none.

export interface PassiveAddress {
  readonly host?: string
  readonly port: number
}

const isPort = (port: number): boolean => port >= 1 && port <= 65535

/** From `(|||port|)`, with any delimiter. */
export const parseEpsv = (text: string): PassiveAddress | undefined => {
  const port = Number(/\(([^\d\s])\1\1(\d{1,5})\1\)/.exec(text)?.[2])
  return isPort(port) ? { port } : undefined
}

/** From `h,h,h,h,p,p`, wherever it stands (RFC 1123 section 4.1.2.6). */
export const parsePasv = (text: string): PassiveAddress | undefined => {
  const numbers = /(?<!\d)\d{1,3}(?:, ?\d{1,3}){5}(?!\d)/.exec(text)?.[0].split(",").map(Number)
  if (numbers === undefined || numbers.some((number) => number > 255)) return undefined
  const port = (numbers[4] as number) * 256 + (numbers[5] as number)
  return isPort(port) ? { host: numbers.slice(0, 4).join("."), port } : undefined
}

const countIn = (pattern: RegExp, text: string): number | undefined => {
  const digits = pattern.exec(text)?.[1]
  return digits === undefined ? undefined : Number(digits)
}

/** From the last line of a reply to SIZE. */
export const parseSize = (text: string): number | undefined => countIn(/(?:^|\n) *(\d{1,15})(?: [^\n]*)?$/, text)

/** From the `(123 bytes)` with which many servers end the reply that begins a download. */
export const parseAnnouncedSize = (text: string): number | undefined => countIn(/\((\d{1,15}) bytes\)\.?$/i, text)

/** Undefined if there is no such day or time. */
export const utcDate = (year: number, month: number, day: number, hour = 0, minute = 0): Date | undefined => {
  const date = new Date(Date.UTC(year, month - 1, day, hour, minute))
  const isReal = date.getUTCMonth() === month - 1 && date.getUTCDate() === day && date.getUTCMinutes() === minute
  return isReal ? date : undefined
}

/** From `YYYYMMDDHHMMSS[.sss]`, which is in UTC. */
export const parseTime = (text: string): Date | undefined => {
  const parts = /(?:^|\n) *(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)((?:[0-5]\d|60)(?:\.\d+)?)(?: [^\n]*)?$/.exec(text)
  if (parts === null) return undefined
  const [year = 0, month = 0, day = 0, hour, minute, seconds = 0] = parts.slice(1).map(Number)
  const date = utcDate(year, month, day, hour, minute)
  return date && new Date(date.getTime() + Math.round(seconds * 1000))
}

/** From a reply to PWD, in which a quote inside the name is doubled. */
export const parseDirectory = (text: string): string | undefined =>
  /"((?:[^"\r\n\0]|"")+)"/.exec(text)?.[1]?.replaceAll('""', '"')

const ADMISSION =
  /\b(?:output|list|listing) (?:is |was )?truncated|\btruncated to \d|\b(?:failed to|unable to|cannot|can't|could not) (?:open|read|list)\b|\bpermission denied/i

/** Pure-FTPd and vsftpd end a listing that they cut short, or could not read, with a 226 that says so only in words. */
export const admitsIncompleteListing = (text: string): boolean => ADMISSION.test(text)
