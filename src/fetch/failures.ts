import { ConnectError, type HttpError, RequestError, TimeoutError } from "../model/errors/httpErrors.js"
import type { Request } from "../model/request/requestValue.js"
import { maskText, maskUrl } from "../model/secrets/masking.js"
import { codeOf, messageOf } from "../protocol/fault.js"
import { isIdempotent } from "../protocol/http/fields.js"
import type { Runtime } from "./runtime.js"

interface Thrown {
  readonly cause?: unknown
  readonly syscall?: unknown
  readonly errors?: unknown
}

/** Failures of the handshake only. Other TLS errors can come at any time. */
const HANDSHAKE_CODES =
  /^(?:CERT_|UNABLE_TO_|SELF_SIGNED_CERT_|DEPTH_ZERO_SELF_SIGNED_CERT$|ERR_TLS_CERT_ALTNAME_INVALID$|ERR_SSL_WRONG_VERSION_NUMBER$)/

/** Node and Deno throw "fetch failed", with the real error as its cause. */
const innerOf = (thrown: unknown): unknown => (thrown as Thrown | null | undefined)?.cause ?? thrown

const isFromConnect = (error: unknown): boolean => {
  const { syscall, errors } = (error ?? {}) as Thrown
  return Array.isArray(errors) ? errors.length > 0 && errors.every(isFromConnect) : syscall === "connect"
}

const connectReasonOf = (error: unknown): ConnectError["reason"] | undefined => {
  const code = codeOf(error) ?? ""
  if (code === "ECONNREFUSED") return "Refused"
  if (code === "ENOTFOUND" || code === "EAI_AGAIN") return "Dns"
  if (HANDSHAKE_CODES.test(code)) return "Tls"
  return isFromConnect(error) ? "Unreachable" : undefined
}

/**
 * When a kept connection breaks, some runtimes send the request again on a new one. A failure to connect then says
 * nothing of whether the server has had it. Browsers and workerd do not say why a request failed at all.
 */
const sendsOnlyOnce = (runtime: Runtime, method: string): boolean =>
  runtime === "node" || (runtime === "bun" && !isIdempotent(method))

/** Deno puts the URL in its message and Bun in a field, secrets and all, so such an error is not kept as the cause. */
const printable = (request: Request, error: unknown): { readonly message: string; readonly cause: unknown } => {
  const raw = messageOf(error)
  const message = maskText(
    request,
    raw.replace(/https?:\/\/\S+/g, (url) => maskUrl(request, url))
  )
  const hasUrl = message !== raw || (error instanceof Error && "path" in error)
  return { message, cause: hasUrl ? Object.assign(new Error(message), { code: codeOf(error) }) : error }
}

const ioError = (request: Request, error: unknown, what: string, advice = ""): RequestError => {
  const { message, cause } = printable(request, error)
  return new RequestError({
    request,
    reason: "Io",
    code: codeOf(error),
    description: `${what}: ${message}${advice}`,
    cause
  })
}

export const bodyFailed = (request: Request, thrown: unknown): RequestError =>
  ioError(request, innerOf(thrown), "the body broke off")

export const fetchFailed = (request: Request, runtime: Runtime, thrown: unknown): HttpError => {
  const error = innerOf(thrown)
  if (sendsOnlyOnce(runtime, request.method)) {
    const { message, cause } = printable(request, error)
    const common = { request, description: `could not connect: ${message}`, cause }
    const code = codeOf(error)
    if (code === "UND_ERR_CONNECT_TIMEOUT") return new TimeoutError({ ...common, phase: "connect" })
    const reason = connectReasonOf(error)
    if (reason !== undefined) return new ConnectError({ ...common, reason, code })
  }
  const advice = runtime === "browser" ? "; the browser's console says why, and CORS is a common cause" : ""
  return ioError(request, error, "fetch failed", advice)
}
