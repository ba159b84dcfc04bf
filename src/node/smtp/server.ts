// Reads the URL and the options of a send. They are held as a Request, which is what errors carry and masking reads.
import * as Redacted from "effect/Redacted"
import { concealSettings } from "../../model/settings/merge.js"
import type { Request } from "../../model/request/Request.js"
import { makeRequest, withExtras, withSettings } from "../../model/request/requestValue.js"
import { type ResolvedSettings, resolveSettings } from "../../model/settings/resolve.js"
import { reveal } from "../../model/secrets/secret.js"
import { base64 } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { hostAndPort, parseAuthority } from "../../protocol/url/url.js"
import { type AuthMechanism, MECHANISMS } from "./mechanisms.js"
import type { Options } from "./Smtp.js"

export interface Server {
  readonly request: Request
  readonly settings: ResolvedSettings
  readonly scheme: "smtp" | "smtps"
  readonly host: string
  readonly port: number
  readonly origin: string
  readonly login: { readonly user: string; readonly pass: string } | undefined
  readonly authMechanisms: ReadonlyArray<AuthMechanism> | undefined
  readonly requireTls: boolean
  readonly clientName: string | undefined
}

const DEFAULT_PORTS = { smtp: 25, smtps: 465 }

const loginOf = ({ settings: { auth } }: Request): Server["login"] =>
  auth?.type === "basic" ? { user: auth.user, pass: reveal(auth.password) } : undefined

const areMechanisms = (given: unknown): boolean =>
  Array.isArray(given) && given.length > 0 && given.every((name: AuthMechanism) => MECHANISMS.includes(name))

export const requestFor = (url: string | URL | Redacted.Redacted<string>, options: Options): Request => {
  const { auth, authMechanisms: _mechanisms, requireTls: _requireTls, clientName: _clientName, ...settings } = options
  const request = withSettings(
    makeRequest("MAIL", url instanceof URL ? url : reveal(url)),
    concealSettings({ ...settings, auth: auth && { type: "basic", user: auth.user, password: auth.password } })
  )
  const login = loginOf(request)
  if (login === undefined) return request
  // The password as AUTH PLAIN and AUTH LOGIN send it, which a server may quote in its refusal.
  const encoded = [base64(`\0${login.user}\0${login.pass}`), base64(login.pass)]
  return withExtras(request, { secrets: encoded.map((secret) => Redacted.make(secret)) })
}

/** Throws a Fault that names what is wrong. */
export const serverOf = (request: Request, { auth, authMechanisms, requireTls, clientName, tls }: Options): Server => {
  const [, name, authority = ""] = /^(smtps?):\/\/([^/?#]*)\/?$/i.exec(request.url) ?? []
  if (name === undefined) {
    throw new Fault("InvalidUrl", "the URL must be smtp://host[:port] or smtps://host[:port], with no path or query")
  }
  const scheme = name.toLowerCase() as Server["scheme"]
  const { host, port = DEFAULT_PORTS[scheme] } = parseAuthority(authority)
  const login = loginOf(request)
  const isMissing =
    login !== undefined &&
    (typeof login.user !== "string" || !login.user || !login.pass || (auth !== undefined && !auth.password))
  if (isMissing || `${login?.user}${login?.pass}`.includes("\0")) {
    throw new Fault("InvalidRequest", "auth needs both a user and a password, with no NUL in them")
  }
  if (authMechanisms !== undefined && !areMechanisms(authMechanisms)) {
    throw new Fault("InvalidRequest", `authMechanisms must be an array with one or more of ${MECHANISMS.join(", ")}`)
  }
  if (requireTls !== undefined && typeof requireTls !== "boolean") {
    throw new Fault("InvalidRequest", "requireTls must be true or false")
  }
  if (clientName !== undefined && (typeof clientName !== "string" || !/^[\x21-\x7e]+$/.test(clientName))) {
    throw new Fault("InvalidRequest", "clientName must be a host name in ASCII, or an address in brackets")
  }
  return {
    request,
    settings: resolveSettings(request.settings),
    scheme,
    host,
    port,
    origin: `${scheme}://${hostAndPort(host, port)}`,
    login,
    authMechanisms: authMechanisms && [...new Set(authMechanisms)],
    requireTls: requireTls ?? (login !== undefined || tls !== undefined),
    clientName
  }
}
