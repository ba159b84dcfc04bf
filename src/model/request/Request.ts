import { dual } from "effect/Function"
import type { ParseOptions } from "effect/SchemaAST"
import type { Encoder } from "../../effect/schema.js"
import { appendToQuery, removeFromQuery } from "../../protocol/url/url.js"
import * as Body from "../body/Body.js"
import { type Compression, isBody, NO_BODY, partsOf } from "../body/bodyValue.js"
import { schemaBody } from "../body/schemaBody.js"
import type { Input as HeadersInput } from "../headers/Headers.js"
import { dropHeaders } from "../headers/headersValue.js"
import type { Interceptor } from "../Interceptor.js"
import { concealSettings } from "../settings/merge.js"
import { type EncodedParams, encodeParams, type Params } from "../params.js"
import { withCompression, withPlainBody } from "./compression.js"
import { mislabels } from "./contentType.js"
import { type PathParams, withPathParams } from "./pathParams.js"
import {
  asRequest,
  copyRequest,
  urlText,
  WRONG_URL,
  extrasOf,
  isRequest,
  makeRequest,
  type Request,
  withExtras,
  withHeaders,
  withProblem,
  withSettings,
  withUrl
} from "./requestValue.js"
import type { Secret } from "../secrets/secret.js"
import type { Settings } from "../settings/settings.js"

export { type CurlOptions, toCurl } from "../curl/toCurl.js"
export type { Compression, PathParams, Request }
export type { Params } from "../params.js"
export type { Secret } from "../secrets/secret.js"
export type {
  AllowAddress,
  Auth,
  FtpOptions,
  Lookup,
  PhaseTimeouts,
  Settings,
  SocketFactory,
  TlsOptions,
  TracingOptions
} from "../settings/settings.js"

/** A change to a request, for a pipe or with the request first. */
export interface Combinator<Args extends ReadonlyArray<unknown>> {
  (...args: Args): (self: Request) => Request
  (self: Request, ...args: Args): Request
}

const combinator = <Args extends ReadonlyArray<unknown>>(
  change: (self: Request, ...args: Args) => Request
): Combinator<Args> =>
  dual((args) => isRequest(args[0]), ((self: unknown, ...args: Args) => change(asRequest(self), ...args)) as never)

const withMethod = (self: Request, method: string): Request =>
  typeof method === "string"
    ? copyRequest(self, { method: method.toUpperCase() })
    : withProblem(self, `the method must be a string, such as "GET"`)

/** A request with any method, which is sent in capitals. */
export const make = (method: string, url: string | URL): Request => withMethod(makeRequest("GET", url), method)

const NO_OPTIONS =
  "a request is made from a URL alone; add the rest with Request.setHeaders, bodyJson and the other combinators"

/** Options in the manner of `fetch` must not be dropped in silence. The index or key that `map` passes is harmless. */
const constructorFor =
  (method: string) =>
  (url: string | URL, extra?: unknown): Request =>
    withProblem(makeRequest(method, url), extra?.constructor === Object ? NO_OPTIONS : undefined)

/**
 * A GET request.
 *
 * @example
 * ```ts
 * import { Request } from "effect-requests"
 *
 * export const search = Request.get("https://example.org/search").pipe(
 *   Request.appendQuery({ text: "café", page: 2 }),
 *   Request.setHeader("Accept", "application/json")
 * )
 * ```
 */
export const get: (url: string | URL) => Request = constructorFor("GET")
/** A HEAD request. */
export const head: (url: string | URL) => Request = constructorFor("HEAD")
/** A POST request. */
export const post: (url: string | URL) => Request = constructorFor("POST")
/** A PUT request. */
export const put: (url: string | URL) => Request = constructorFor("PUT")
/** A PATCH request. */
export const patch: (url: string | URL) => Request = constructorFor("PATCH")
/** A DELETE request. */
export const del: (url: string | URL) => Request = constructorFor("DELETE")
/** An OPTIONS request. */
export const options: (url: string | URL) => Request = constructorFor("OPTIONS")

/** Replaces the method. */
export const setMethod: Combinator<[method: string]> = combinator(withMethod)

/** Replaces the URL, query and all. Headers and credentials stay. */
export const setUrl: Combinator<[url: string | URL]> = combinator((self, url) => {
  const text = urlText(url)
  return text === undefined ? withProblem(self, WRONG_URL) : withUrl(self, text)
})

/**
 * Fills each `:name` in the path with its value, escaped. A value that is missing, empty, `.` or `..`, or that the path
 * has no place for, fails the send. Spans record the unfilled path as `url.template`.
 *
 * @example
 * ```ts
 * import { Request } from "effect-requests"
 *
 * export const issue = (repo: string, id: number) =>
 *   Request.get("https://api.example.org/repos/:repo/issues/:id").pipe(Request.pathParams({ repo, id }))
 * ```
 */
export const pathParams: Combinator<[params: PathParams]> = combinator(withPathParams)

/** Sets a header, in place of any of that name. A `Redacted` value is masked in print and stays with its origin. */
export const setHeader: Combinator<[name: string, value: Secret | number]> = combinator((self, name, value) =>
  withHeaders(self, [[name, value]])
)

/** Sets several headers, in place of any of those names. */
export const setHeaders: Combinator<[headers: HeadersInput]> = combinator(withHeaders)

/** Removes a header, and stops the client or the library from adding its own. Host and the body's framing stay. */
export const removeHeader: Combinator<[name: string]> = combinator((self, name) => {
  if (typeof name !== "string") return withProblem(self, "the name of a header must be a string")
  const lowerName = name.toLowerCase()
  const without = copyRequest(self, { headers: dropHeaders(self.headers, (other) => other === lowerName) })
  return withExtras(without, { suppressed: [...extrasOf(self).suppressed, lowerName] })
})

const withQuery = (self: Request, url: string, { text, secrets, problem }: EncodedParams): Request => {
  const extended = copyRequest(self, { url: appendToQuery(url, text) })
  if (secrets.length === 0 && problem === undefined) return extended
  const extras = extrasOf(self)
  return withExtras(extended, { secrets: [...extras.secrets, ...secrets], problem: extras.problem ?? problem })
}

/** Adds query parameters after those that the URL has, which stay byte for byte. */
export const appendQuery: Combinator<[params: Params]> = combinator((self, params) =>
  withQuery(self, self.url, encodeParams(params))
)

/** Sets query parameters, in place of any of those names. An undefined value removes one. */
export const setQuery: Combinator<[params: Params]> = combinator((self, params) => {
  const encoded = encodeParams(params)
  return withQuery(self, removeFromQuery(self.url, new Set(encoded.names)), encoded)
})

/** Replaces the body. A Content-Length that was set by hand for the old one goes with it. */
export const setBody: Combinator<[body: Body.Body]> = combinator((given, body) => {
  const self = isBody(body) && partsOf(body).compressed ? given : withPlainBody(given)
  const { defaultContentType: offered } = extrasOf(self)
  const isMislabelled =
    offered !== undefined && offered === self.headers.get("content-type") && mislabels(offered, body?.contentType)
  if (self.body === NO_BODY && !isMislabelled) return copyRequest(self, { body })
  const isStale = (name: string): boolean =>
    name === "content-length" ? self.body !== NO_BODY : name === "content-type" && isMislabelled
  return copyRequest(self, { body, headers: dropHeaders(self.headers, isStale) })
})

/** Sets a text body. */
export const bodyText: Combinator<[text: string, contentType?: string]> = combinator((self, text, contentType) =>
  setBody(self, Body.text(text, contentType))
)

/** Sets a body of bytes. */
export const bodyBytes: Combinator<[bytes: Uint8Array, contentType?: string]> = combinator((self, bytes, contentType) =>
  setBody(self, Body.bytes(bytes, contentType))
)

/**
 * Sets a JSON body.
 *
 * @example
 * ```ts
 * import { Request } from "effect-requests"
 *
 * export const create = Request.post("https://example.org/users").pipe(Request.bodyJson({ name: "Ada" }))
 * ```
 */
export const bodyJson: Combinator<[value: unknown, contentType?: string]> = combinator((self, value, contentType) =>
  setBody(self, Body.json(value, contentType))
)

/**
 * Encodes a value with a Schema, and sets it as a JSON body. A value that does not fit fails the send with a
 * RequestError. The Schema must encode synchronously.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Request } from "effect-requests"
 *
 * const NewUser = Schema.Struct({ name: Schema.String })
 *
 * export const create = Request.post("https://api.example.org/users").pipe(Request.bodySchema(NewUser, { name: "Ada" }))
 * ```
 */
export const bodySchema: {
  <A, I>(schema: Encoder<A, I>, value: NoInfer<A>, options?: ParseOptions): (self: Request) => Request
  <A, I>(self: Request, schema: Encoder<A, I>, value: NoInfer<A>, options?: ParseOptions): Request
} = dual(
  (args) => isRequest(args[0]),
  <A, I>(self: Request, schema: Encoder<A, I>, value: A, options?: ParseOptions) =>
    setBody(asRequest(self), schemaBody(schema, value, options))
)

/** Sets a urlencoded form as the body. */
export const bodyForm: Combinator<[params: Params]> = combinator((self, params) => setBody(self, Body.form(params)))

/**
 * Compresses the body as it is sent, and sets Content-Encoding. Use it only for a server that is known to accept that.
 *
 * @example
 * ```ts
 * import { Request } from "effect-requests"
 *
 * export const report = (events: ReadonlyArray<object>) =>
 *   Request.post("https://example.org/events").pipe(Request.bodyJson(events), Request.compress("gzip"))
 * ```
 */
export const compress: Combinator<[coding: Compression]> = combinator(withCompression)

/** Adds an interceptor for this request alone. It runs inside those that were added before it. */
export const intercept: Combinator<[interceptor: Interceptor]> = combinator((self, interceptor) =>
  withExtras(self, { interceptors: [...extrasOf(self).interceptors, interceptor] })
)

const configure = (self: Request, settings: Settings): Request => withSettings(self, concealSettings(settings))

/** Sends Basic credentials, or logs in to an FTP server with them. */
export const basicAuth: Combinator<[user: string, password: Secret]> = combinator((self, user, password) =>
  configure(self, { auth: { type: "basic", user, password } })
)

/** Sends a Bearer token. */
export const bearerToken: Combinator<[token: Secret]> = combinator((self, token) =>
  configure(self, { auth: { type: "bearer", token } })
)

/** Answers the server's Digest challenge. */
export const digestAuth: Combinator<[user: string, password: Secret]> = combinator((self, user, password) =>
  configure(self, { auth: { type: "digest", user, password } })
)

/** Sends no credentials until the server asks, and then answers with Digest if that is offered, or else with Basic. */
export const anyAuth: Combinator<[user: string, password: Secret]> = combinator((self, user, password) =>
  configure(self, { auth: { type: "any", user, password } })
)

/** Authenticates with an interceptor, which runs on each hop that is still at the request's own origin. */
export const authenticator: Combinator<[authenticator: Interceptor]> = combinator((self, authenticator) =>
  configure(self, { auth: { type: "custom", authenticator } })
)

/** The combinator for one setting. */
export type Setter<Name extends keyof Settings> = Combinator<[value: Exclude<Settings[Name], undefined>]>

const setter = <Name extends keyof Settings>(name: Name): Setter<Name> =>
  combinator((self, value) => configure(self, { [name]: value }))

/** Limits inactivity in every phase, or in the phases named. Default 30 seconds. */
export const timeout: Setter<"timeout"> = setter("timeout")
/** Limits the whole call, with its retries, redirects and body. */
export const deadline: Setter<"deadline"> = setter("deadline")
/** Limits the redirects that are followed. Default 10; with 0 a redirect is returned as the response. */
export const maxRedirects: Setter<"maxRedirects"> = setter("maxRedirects")
/** With true, a client remembers permanent redirects and goes straight to their targets. Default false. */
export const rememberRedirects: Setter<"rememberRedirects"> = setter("rememberRedirects")
/** Limits the response's headers, in bytes. Default 32 KiB. */
export const maxHeadersLength: Setter<"maxHeadersLength"> = setter("maxHeadersLength")
/** Limits the decoded body, in bytes. Default 128 MiB if buffered, none if streamed. */
export const maxContentLength: Setter<"maxContentLength"> = setter("maxContentLength")
/** Limits a line of a body that is read by line, in characters. Default 8 Mi. */
export const maxLineLength: Setter<"maxLineLength"> = setter("maxLineLength")
/** With false, the request gets a new connection, which is closed after it. */
export const keepAlive: Setter<"keepAlive"> = setter("keepAlive")
/** Limits the size of a streamed chunk, in bytes. Default 256 KiB. */
export const bufferSize: Setter<"bufferSize"> = setter("bufferSize")
/** With false, no compression is asked for and the body is given as it was sent. */
export const decompress: Setter<"decompress"> = setter("decompress")
/** With true, the body waits for the server's `100 Continue`, or for one second. */
export const expectContinue: Setter<"expectContinue"> = setter("expectContinue")
/** Logs the wire: 1 heads, 2 adds body sizes, 3 adds a hex dump. */
export const verbosity: Setter<"verbosity"> = setter("verbosity")
/** Goes through an HTTP or SOCKS proxy, or with false through none. */
export const proxy: Setter<"proxy"> = setter("proxy")
/** Sets headers for an HTTP proxy. */
export const proxyHeaders: Setter<"proxyHeaders"> = setter("proxyHeaders")
/** With "digest", an HTTP proxy is never sent Basic credentials. */
export const proxyAuth: Setter<"proxyAuth"> = setter("proxyAuth")
/** Sets what is trusted, a client certificate, and the versions and ciphers of TLS. */
export const tls: Setter<"tls"> = setter("tls")
/** Connects from a local address, port or range of ports. */
export const bind: Setter<"bind"> = setter("bind")
/** Limits the IP addresses that are dialled, on every hop. "public" is for URLs that come from users. */
export const allowAddress: Setter<"allowAddress"> = setter("allowAddress")
/** Limits the time that resolving a name may take. */
export const dnsTimeout: Setter<"dnsTimeout"> = setter("dnsTimeout")
/** With false, TCP may gather small writes. */
export const noDelay: Setter<"noDelay"> = setter("noDelay")
/** Resolves host names with a function of your own. */
export const lookup: Setter<"lookup"> = setter("lookup")
/** Opens connections with a function of your own. */
export const socketFactory: Setter<"socketFactory"> = setter("socketFactory")
/** Connects to a Unix socket instead of the URL's host. */
export const unixSocket: Setter<"unixSocket"> = setter("unixSocket")
/** Chooses between HTTP/1.1 and HTTP/2. */
export const httpVersion: Setter<"httpVersion"> = setter("httpVersion")
/** Takes each host's login from `~/.netrc` if true, or from the file at a path. */
export const netrc: Setter<"netrc"> = setter("netrc")
/** Sends the jar's cookies on each hop, and stores those that come back. */
export const cookieJar: Setter<"cookieJar"> = setter("cookieJar")
/** Adds cookies for this request's origin. */
export const cookies: Setter<"cookies"> = setter("cookies")
/** Sets the options that only FTP has. */
export const ftp: Setter<"ftp"> = setter("ftp")
/** Sets what is recorded and sent when the request is made inside a span. */
export const tracing: Setter<"tracing"> = setter("tracing")
