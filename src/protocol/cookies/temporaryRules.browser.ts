// The twin of temporaryRules.ts in a bundle for the browser. A browser keeps cookies itself, so the list of public
// suffixes would be 170 kB of nothing. A Worker may run this. Without the list no Domain can be trusted, so each cookie
// goes back only to the host that set it.
import { type CookieAttributes, type CookieLibrary, CookieRules } from "./rules.js"

const parse = (header: string): CookieAttributes => {
  const last = (attribute: string): string | undefined =>
    Array.from(header.matchAll(new RegExp(`;\\s*${attribute}\\s*(?=;|$)`, "gi")), (match) => match[1] ?? "").at(-1)
  const expires = new Date(last("expires\\s*=([^;]*)") ?? "")
  const path = last("path\\s*=([^;]*)")?.trim()
  const maxAge = last("max-age\\s*=\\s*(-?\\d+)")
  return {
    domain: null,
    path: path?.startsWith("/") ? path : null,
    secure: last("secure(?:\\s*=[^;]*)?") !== undefined,
    httpOnly: last("httponly(?:\\s*=[^;]*)?") !== undefined,
    maxAge: maxAge === undefined ? null : Number(maxAge),
    expires: Number.isNaN(expires.getTime()) ? null : expires
  }
}

const hostOnly: CookieLibrary = {
  Cookie: { parse },
  getPublicSuffix: () => undefined,
  domainMatch: (host, domain) => host === domain,
  pathMatch: (path, within) => path === within || path.startsWith(within.endsWith("/") ? within : `${within}/`),
  defaultPath: (path) => path.slice(0, path.lastIndexOf("/")) || "/"
}

export const loadTemporaryRules = (): Promise<CookieRules> => Promise.resolve(new CookieRules(hostOnly))
