// The header syntax that caching rests on, read strictly: what cannot be read must never make a response look fresh.

/** Directives by their lower-cased names. One without an argument has the value "". */
export type Directives = ReadonlyMap<string, string>

const splitOutsideQuotes = (list: string): Array<string> => {
  const members: Array<string> = []
  let start = 0
  let isQuoted = false
  for (let at = 0; at < list.length; at++) {
    if (isQuoted && list[at] === "\\") at++
    else if (list[at] === '"') isQuoted = !isQuoted
    else if (list[at] === "," && !isQuoted) {
      members.push(list.slice(start, at))
      start = at + 1
    }
  }
  const last = list.slice(start)
  // A quote that never closes must not hide a no-store behind it.
  return members.concat(isQuoted ? last.split(",") : last)
}

/** Reads Cache-Control (RFC 9111 section 5.2). Of a repeated directive, the first counts. */
export const parseDirectives = (value = ""): Directives => {
  const directives = new Map<string, string>()
  for (const member of splitOutsideQuotes(value)) {
    const equals = member.includes("=") ? member.indexOf("=") : member.length
    const name = member.slice(0, equals).trim().toLowerCase()
    const argument = member.slice(equals + 1).trim()
    if (name === "" || directives.has(name)) continue
    directives.set(name, /^".*"$/s.test(argument) ? argument.slice(1, -1).replace(/\\(.)/gs, "$1") : argument)
  }
  return directives
}

/** Reads delta-seconds, which stop at 2^31 (RFC 9111 section 1.2.2). */
export const parseSeconds = (text = ""): number | undefined =>
  /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 31) : undefined

/** One satisfiable byte range within `length`, as offsets for `slice`. Anything else is left to the server. */
export const parseRange = (value: string, length: number): readonly [start: number, end: number] | undefined => {
  const [, first = "", last = ""] = /^bytes=(\d*)-(\d*)$/i.exec(value) ?? []
  const start = first === "" ? Math.max(0, length - Number(last)) : Number(first)
  const end = first === "" || last === "" ? length : Math.min(length, Number(last) + 1)
  return start < end ? [start, end] : undefined
}
