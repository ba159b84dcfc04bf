// The Link header (RFC 8288 section 3): `<target>; name=value; name="value"`, separated by commas. Commas and semicolons
// may stand inside a target or a quoted value, and only the first parameter of a name counts.
import { Fault } from "../fault.js"
import { trimBlanks } from "./fields.js"

export interface Link {
  /** As written, so perhaps relative. */
  readonly target: string
  /** By lower-cased name. */
  readonly params: ReadonlyMap<string, string>
}

const MEMBER = /[\s,]*(?:<([^<>]*)>)?((?:[^,"]|"(?:[^"\\]|\\.?)*"?)*)/gs
const PARAMETER = /;([^;=]*)(?:=[ \t]*(?:"((?:[^"\\]|\\.?)*)"?|([^;]*)))?/gs

const paramsOf = (text: string): Map<string, string> => {
  const params = new Map<string, string>()
  for (const [, written = "", quoted, bare = ""] of text.matchAll(PARAMETER)) {
    const name = written.trim().toLowerCase()
    if (!params.has(name)) params.set(name, quoted?.replace(/\\(.)/gs, "$1") ?? trimBlanks(bare))
  }
  return params
}

/** The links of one header line, and the members that are not links. */
export const parseLinks = (header: string): { links: Array<Link>; unreadable: Array<string> } => {
  const links: Array<Link> = []
  const unreadable: Array<string> = []
  for (const [, target, rest = ""] of header.matchAll(MEMBER)) {
    if (target !== undefined && /^\s*(?:;|$)/.test(rest))
      links.push({ target: trimBlanks(target), params: paramsOf(rest) })
    else if (rest !== "") unreadable.push(rest)
  }
  return { links, unreadable }
}

/** A link with an anchor speaks of another resource. Some servers put the relation in single quotes. */
const isNext = ({ params }: Link): boolean =>
  !params.get("anchor") && /(?:^|[\s'])next(?:$|[\s'])/i.test(params.get("rel") ?? "")

/** The target of the first `next` link. Throws a Fault if there seems to be one that cannot be read. */
export const nextLink = (headers: ReadonlyArray<string>): string | undefined => {
  const parsed = headers.map(parseLinks)
  const next = parsed.flatMap(({ links }) => links).find(isNext)
  if (next === undefined && parsed.some(({ unreadable }) => unreadable.some((member) => /\bnext\b/i.test(member)))) {
    const message = `the Link header names a next page, but not as <url>; rel="next". Read it with Pagination.byCursor`
    throw new Fault("Protocol", message)
  }
  return next?.target
}
