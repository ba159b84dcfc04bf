// WWW-Authenticate and Authentication-Info (RFC 9110 section 11). Commas separate both challenges and their parameters, so
// a word that no "=" follows starts a new challenge. What cannot be read is skipped, up to the next comma.

export interface Challenge {
  /** In lower case. */
  readonly scheme: string
  /** By lower-cased name. The first of a repeated name counts. */
  readonly params: ReadonlyMap<string, string>
}

const SEPARATORS = /[ \t,]*/y
const WORD = /[!#$%&'*+.^_`|~\w-]+/y
const EQUALS = /[ \t]*=[ \t]*/y
const QUOTED = /"(?:[^"\\]|\\[^])*"/y
// Wider than a token, since servers leave Base64 nonces unquoted.
const BARE = /[^ \t,"]+/y
const UNREADABLE = /(?:[^,"]|"(?:[^"\\]|\\[^])*"?)*/y

/** Values longer than this are no challenge, and would only deepen the stack of the expressions above. */
const MAX_LENGTH = 64 * 1024

export const parseChallenges = (header: string): Array<Challenge> => {
  const challenges: Array<Challenge> = []
  if (header.length > MAX_LENGTH) return challenges
  let params = new Map<string, string>()
  let at = 0
  const take = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at
    const text = pattern.exec(header)?.[0]
    at += text?.length ?? 0
    return text
  }

  for (take(SEPARATORS); at < header.length; take(SEPARATORS)) {
    const word = take(WORD)?.toLowerCase()
    if (word === undefined) take(UNREADABLE)
    else if (take(EQUALS) === undefined) challenges.push({ scheme: word, params: (params = new Map()) })
    else {
      const value =
        take(QUOTED)
          ?.slice(1, -1)
          .replace(/\\([^])/g, "$1") ?? take(BARE)
      if (value !== undefined && !params.has(word)) params.set(word, value)
    }
  }
  return challenges
}

/** A header that is parameters alone, as Authentication-Info is. */
export const parseAuthParams = (header: string): ReadonlyMap<string, string> =>
  parseChallenges(`scheme ${header}`)[0]?.params ?? new Map()
