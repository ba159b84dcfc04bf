import type { Inspectable } from "effect/Inspectable"
import type { Pipeable } from "effect/Pipeable"
import * as Redacted from "effect/Redacted"
import type { Fields } from "../../protocol/http/fields.js"
import { type Target, takeCredentials } from "../../protocol/url/url.js"
import { type Body, type Compression, NO_BODY } from "../body/bodyValue.js"
import {
  dropHeaders,
  type Headers,
  headersFrom,
  type Input as HeadersInput,
  mergeHeaders,
  NO_HEADERS
} from "../headers/headersValue.js"
import { maskedHeaders, maskUrl } from "../secrets/masking.js"
import { mergeSettings, NO_SETTINGS, withoutOriginSettings } from "../settings/merge.js"
import { Printable } from "../printable.js"
import type { UpgradedConnection } from "../response/upgradedConnection.js"
import type { ResolvedSettings } from "../settings/resolve.js"
import type { Interceptor, Settings } from "../settings/settings.js"

/** An immutable description of a request. Building one never throws: what is wrong with it fails when it is sent. */
export interface Request extends Pipeable, Inspectable {
  readonly method: string
  /** With its query, and without the credentials that it was written with. */
  readonly url: string
  /** The headers that were set. Those that the library adds are not among them. */
  readonly headers: Headers
  readonly body: Body
  /** The settings that were set. */
  readonly settings: Settings
}

/** What a request holds besides its public fields. It is seldom set, so most requests share one. */
export interface Extras {
  readonly interceptors: ReadonlyArray<Interceptor>
  /** Lower-cased names of headers that must not be added for the caller. */
  readonly suppressed: ReadonlyArray<string>
  /** Values to mask in print besides those that the other fields show, such as Redacted query parameters. */
  readonly secrets: ReadonlyArray<Redacted.Redacted<string>>
  /** It left the origin that its credentials were for, so a client's defaults must not bring them back. */
  readonly anonymous: boolean
  /** The type of a Digest or `anyAuth` login that it has lost. A login from a .netrc file is still sent in that way. */
  readonly challengeAuth?: "digest" | "any"
  /** Its Content-Type, if that came from a client, and so gives way to a later body that it would mislabel. */
  readonly defaultContentType?: string | undefined
  /** The coding for its body. One of `interceptors` applies it. */
  readonly compression?: Compression | undefined
  /** Its URL before `pathParams` filled it. */
  readonly urlTemplate?: string | undefined
  /** On a later hop, the request that began the chain. It decides whether the call is safe to repeat. */
  readonly redirectedFrom?: Request
  /** Called when it, or a copy of it, may have reached a server. */
  readonly onSent?: () => void
  /** Our transports call it when a final head has come, before the body is read. False means that nobody will read it. */
  readonly onHead?: ((status: number, headers: Headers) => boolean) | undefined
  /** NodeTransport hands it the connection after a 101, in place of closing it. */
  readonly onUpgrade?: (connection: UpgradedConnection) => void
  /** The traceparent header, if it is tracing that added it. A browser leaves it out where it would force a preflight. */
  readonly addedTraceparent?: string | undefined
  /** Its `maxRedirects(0)` is only a default, which a browser may pass over since it cannot return a redirect. */
  readonly browserMayRedirect?: boolean | undefined
  /** Its `decompress(false)` is a download's, so `fetch` may send it, and fail only if it does decompress the answer. */
  readonly expectsNoCoding?: boolean
  /** Why it cannot be sent. Building never throws, so this waits for the send. */
  readonly problem: string | undefined
}

/** The parsed form of a URL and settings, with what it was made from, so that a copy can tell if it still holds. */
export interface Checked {
  readonly url: string
  readonly from: Settings
  readonly target: Target
  readonly settings: ResolvedSettings
}

/** A request that can be sent, with what goes on the wire. */
export interface Prepared {
  readonly request: Request
  readonly target: Target
  readonly settings: ResolvedSettings
  /** The headers of an HTTP/1.1 request, in order. None for FTP. */
  readonly fields: Fields
  /** The body's length, or undefined if it is sent chunked. */
  readonly length: number | undefined
}

/** It has the fields that each request is given on its way, since a copy that adds a field is slow. */
const NO_EXTRAS: Extras = {
  interceptors: [],
  suppressed: [],
  secrets: [],
  anonymous: false,
  problem: undefined,
  onHead: undefined,
  addedTraceparent: undefined,
  browserMayRedirect: undefined
}

/** Registered, so that two copies of the package know each other's requests. */
const TypeId: unique symbol = Symbol.for("effect-requests/Request")

export class RequestValue extends Printable implements Request {
  readonly [TypeId] = TypeId
  /** Kept by `prepare`, which both the client and the transport call. */
  prepared: Prepared | undefined = undefined

  constructor(
    readonly method: string,
    readonly url: string,
    readonly headers: Headers,
    readonly body: Body,
    readonly settings: Settings,
    readonly extras: Extras,
    public checked: Checked | undefined
  ) {
    super()
  }

  toJSON(): unknown {
    const { method, body } = this
    const printed = { _id: "Request", method, url: maskUrl(this), headers: maskedHeaders(this, this.headers) }
    return body === NO_BODY ? printed : { ...printed, body }
  }
}

export const isRequest = (value: unknown): value is Request =>
  typeof value === "object" && value !== null && TypeId in value

/** For a dual function: whether its first argument is the request, or a URL that was mistaken for one. */
export const startsWithRequest = (args: IArguments): boolean =>
  isRequest(args[0]) || typeof args[0] === "string" || args[0] instanceof URL

export const extrasOf = (request: Request): Extras => (request as RequestValue).extras

type Changes = Partial<Pick<RequestValue, "method" | "url" | "headers" | "body" | "settings" | "extras">>

export const copyRequest = (request: Request, changes: Changes): Request =>
  new RequestValue(
    changes.method ?? request.method,
    changes.url ?? request.url,
    changes.headers ?? request.headers,
    changes.body ?? request.body,
    changes.settings ?? request.settings,
    changes.extras ?? extrasOf(request),
    (request as RequestValue).checked
  )

export const withExtras = (request: Request, extras: Partial<Extras>): Request =>
  copyRequest(request, { extras: { ...extrasOf(request), ...extras } })

export const withSettings = (request: Request, settings: Settings): Request =>
  copyRequest(request, { settings: mergeSettings(request.settings, settings) })

/** Marks a request as one that cannot be sent. The first problem is the one that is told. */
export const withProblem = (request: Request, problem: string | undefined): Request =>
  problem === undefined ? request : withExtras(request, { problem: extrasOf(request).problem ?? problem })

export const withHeaders = (request: Request, headers: HeadersInput): Request => {
  const given = headersFrom(headers)
  return withProblem(copyRequest(request, { headers: mergeHeaders(request.headers, given) }), given.problem)
}

/** Whether the caller left this header to us: neither set nor removed it. */
export const leavesHeader = (request: Request, lowerName: string): boolean =>
  !request.headers.has(lowerName) && !extrasOf(request).suppressed.includes(lowerName)

/** For a request that loses this auth. Digest, once asked for, stays. */
export const withChallengeAuth = (extras: Extras, lost: Settings["auth"]): Extras =>
  (lost?.type === "digest" || lost?.type === "any") && extras.challengeAuth !== "digest"
    ? { ...extras, challengeAuth: lost.type }
    : extras

/** Credentials in the URL become Basic auth, so that the URL can be printed. */
export const withUrl = (given: Request, url: string): Request => {
  const request = extrasOf(given).urlTemplate === undefined ? given : withExtras(given, { urlTemplate: undefined })
  const credentials = takeCredentials(url)
  if (credentials === undefined) return copyRequest(request, { url })
  const { user, password } = credentials
  if (user === "" && password === "") return copyRequest(request, { url: credentials.url })
  const extras = withChallengeAuth(extrasOf(request), request.settings.auth)
  const moved = copyRequest(request, { url: credentials.url, extras })
  return withSettings(moved, { auth: { type: "basic", user, password: Redacted.make(password) } })
}

/** Stands in for a URL where there is none, so that an error still has a request. */
const NO_URL = "(no URL)"

/** Undefined for what has no text of its own, which beneath a base URL would be sent as a path such as `/undefined`. */
export const urlText = (url: unknown): string | undefined => {
  if (typeof url === "string") return url.trim()
  if (typeof url !== "number" && (typeof url !== "object" || typeof url?.toString !== "function")) return undefined
  const text = (url as URL).toString().trim()
  return text.startsWith("[object ") || Redacted.isRedacted(url) ? undefined : text
}

export const WRONG_URL = "the URL must be a string or a URL"

export const makeRequest = (method: string, url: string | URL): Request => {
  if (isRequest(url)) return withProblem(url, "a URL is wanted here, not a Request; send a Request with Client.send")
  const text = urlText(url)
  const request = new RequestValue(method, text ?? NO_URL, NO_HEADERS, NO_BODY, NO_SETTINGS, NO_EXTRAS, undefined)
  if (text === undefined) return withProblem(request, WRONG_URL)
  return text.includes("@") ? withUrl(request, text) : request
}

export const NOT_A_REQUEST = "this is not a Request of effect-requests; build one with Request.get(url) or the like"

/** A request as it is. For whatever else JavaScript passed, one that is refused at the send. */
export const asRequest = (given: unknown): Request =>
  isRequest(given)
    ? given
    : withProblem(makeRequest("GET", typeof given === "string" || given instanceof URL ? given : NO_URL), NOT_A_REQUEST)

/** A request as it is, or one made from a URL. */
export const toRequest = (method: string, source: string | URL | Request): Request =>
  isRequest(source) ? source : makeRequest(method, source)

/** Headers that belong to one origin: secrets, and a Host that was set by hand. */
export const withoutOriginHeaders = (headers: Headers): Headers =>
  dropHeaders(headers, (name) => name === "host" || headers.isSecret(name))

/** The request as another origin may see it. Its secrets stay masked, in case that origin's URL repeats one. */
export const withoutCredentials = (request: Request, secrets: ReadonlyArray<string>): Request =>
  copyRequest(request, {
    headers: withoutOriginHeaders(request.headers),
    settings: withoutOriginSettings(request.settings),
    extras: {
      ...withChallengeAuth(extrasOf(request), request.settings.auth),
      anonymous: true,
      secrets: secrets.map((secret) => Redacted.make(secret))
    }
  })
