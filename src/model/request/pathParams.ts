// Fills the `:name` placeholders of a URL's path, so that no value can change which resource the URL names.
import * as Redacted from "effect/Redacted"
import { encodeQueryText } from "../../protocol/url/url.js"
import { entriesOf, flawOfValue } from "../params.js"
import { reveal, type Secret } from "../secrets/secret.js"
import { copyRequest, extrasOf, type Request, withProblem } from "./requestValue.js"

/** The values for the `:name` placeholders of a path. */
export type PathParams = Readonly<Record<string, Secret | number | bigint | boolean>>

const URL_PARTS = /^([a-z][a-z\d+.-]*:\/\/[^/?#]*)?([^?#]*)(.*)$/is

const flawOf = (value: unknown): string | undefined => {
  if (value === undefined || value === null || Number.isNaN(value)) return "has no value"
  // Servers and proxies resolve a dot segment even if it is escaped.
  return flawOfValue(value) ?? (/^\.{0,2}$/.test(reveal(value as Secret)) ? `is empty, "." or ".."` : undefined)
}

export const withPathParams = (request: Request, params: PathParams): Request => {
  const entries = entriesOf(params)
  if (entries === undefined) return withProblem(request, "path parameters must be a record such as { id: 7 }")
  const values = new Map(entries)
  const unused = new Set(values.keys())
  const extras = extrasOf(request)
  const secrets = [...extras.secrets]
  let { problem } = extras
  const [, origin = "", path = "", rest = ""] = URL_PARTS.exec(request.url) ?? []
  const filled = path.replace(/:([a-z_]\w*)/gi, (placeholder, name: string, at: number) => {
    // Inside a segment a colon may be the API's own, as in `/jobs/:id:cancel`.
    if (!values.has(name) && at > 0 && path[at - 1] !== "/") return placeholder
    unused.delete(name)
    const value = values.get(name)
    const flaw = flawOf(value)
    if (flaw !== undefined) {
      problem ??= `the path parameter ${name} ${flaw}`
      return placeholder
    }
    if (Redacted.isRedacted(value)) secrets.push(value)
    return encodeQueryText(reveal(value as Secret))
  })
  for (const name of unused) problem ??= `the path has no :${String(name)} to fill`
  const urlTemplate = extras.urlTemplate ?? origin + path
  return copyRequest(request, { url: origin + filled + rest, extras: { ...extras, secrets, problem, urlTemplate } })
}

/** The path that a request had before its parameters were filled in, if it had any. */
export const pathTemplateOf = (request: Request): string | undefined => {
  const { urlTemplate } = extrasOf(request)
  return urlTemplate && URL_PARTS.exec(urlTemplate)?.[2]
}
