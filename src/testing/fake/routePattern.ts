// A route is "METHOD target" or just "target". The target is a whole URL or a path. In it, `*` matches anything and
// `:name` matches one segment. If it has a query, each of its parameters must be among the request's.
import { hasScheme, parseTarget, percentDecode, splitAt, type Target } from "../../protocol/url/url.js"

export type RouteMatcher = (method: string, target: Target) => Record<string, string> | undefined

const NAMED_SEGMENT = /\/:([a-z_]\w*)/gi

const toRegExp = (pattern: string): RegExp => {
  const source = pattern
    .replace(/[.+?^${}()|[\]\\]/g, "\\$&")
    .replaceAll("*", ".*")
    .replace(NAMED_SEGMENT, "/([^/]+)")
  return new RegExp(`^${source}$`)
}

/** The pattern as the client would write it, so that capitals, default ports and spaces do not stop a match. */
const normalized = (pattern: string): string => {
  try {
    if (pattern.startsWith("/")) return parseTarget(`http://host${pattern}`).path
    if (/^[^/]*\/\/[^/]*\*/.test(pattern)) return pattern
    const { origin, path } = parseTarget(pattern)
    return origin + path
  } catch {
    return pattern
  }
}

export const routeMatcher = (route: string): RouteMatcher => {
  const [, onlyMethod, written = ""] = /^(?:([a-z-]+|\*)\s+)?(.*)$/is.exec(route.trim()) ?? []
  const [place, query] = splitAt(written, "?")
  const pattern = toRegExp(normalized(place))
  const names = Array.from(normalized(place).matchAll(NAMED_SEGMENT), ([, name = ""]) => name)
  const required = [...new URLSearchParams(query)]

  return (method, target) => {
    if (onlyMethod !== undefined && onlyMethod !== "*" && onlyMethod.toUpperCase() !== method) return undefined
    const [path, search] = splitAt(target.path, "?")
    const match = pattern.exec(hasScheme(place) ? target.origin + path : path)
    const given = new URLSearchParams(search)
    if (match === null || !required.every(([name, value]) => given.getAll(name).includes(value))) return undefined
    return Object.fromEntries(names.map((name, index) => [name, percentDecode(match[index + 1] ?? "")]))
  }
}
