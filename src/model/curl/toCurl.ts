import { dual } from "effect/Function"
import { Fault, messageOf } from "../../protocol/fault.js"
import { fieldValue } from "../../protocol/http/fields.js"
import { textWord } from "../../protocol/text/shell.js"
import { hostAndPort, isHttp, splitAt } from "../../protocol/url/url.js"
import { NO_BODY } from "../body/bodyValue.js"
import { type CurlBody, curlBody } from "./body.js"
import { connectionWords } from "./connection.js"
import { authWords, compressionWords, headersWords, netrcUserOf, withoutSpentDigest } from "./headers.js"
import { RequestError } from "../errors/errors.js"
import { fillFtpOptions } from "../settings/ftpOptions.js"
import { headerWords, loginWords, type Show } from "../settings/curlOptions.js"
import { maskText, maskUrl } from "../secrets/masking.js"
import { valuesToMask } from "../secrets/values.js"
import { withCompressedBody } from "../request/compression.js"
import { withCookieHeader } from "../request/cookieHeader.js"
import { prepare, type Prepared } from "../request/prepare.js"
import { asRequest, isRequest, type Request } from "../request/requestValue.js"
import { MASK, reveal } from "../secrets/secret.js"

/** How `toCurl` prints. */
export interface CurlOptions {
  /** True prints passwords, tokens, cookies and `Redacted` values as they are. Default false. */
  readonly revealSecrets?: boolean | undefined
}

interface Printing {
  readonly prepared: Prepared
  readonly show: Show
  /** Those to mask, or undefined if they are revealed. */
  readonly secrets: ReadonlyArray<string> | undefined
}

interface Command {
  readonly body: CurlBody | undefined
  readonly words: ReadonlyArray<string>
}

const cannot = (why: string): Fault => new Fault("InvalidRequest", why)

/** To such a URL curl would add the name of an uploaded file. */
const namesDirectory = ({ target }: Prepared): boolean => splitAt(target.path, "?")[0].endsWith("/")

/** curl keeps a named method through every redirect, and takes all but two secret headers to any host. */
const redirectWords = ({ request: { headers }, settings: { maxRedirects } }: Prepared): Array<string> => {
  const wouldLeak = [...headers].some(([name]) => headers.isSecret(name) && !/^(?:authorization|cookie)$/i.test(name))
  if (maxRedirects === 0 || wouldLeak) return []
  return ["--location", "--max-redirs", String(maxRedirects > 2 ** 31 - 1 ? -1 : maxRedirects)]
}

const versionWords = ({ target, settings: { httpVersion } }: Prepared): Array<string> => {
  if (httpVersion === "2-prior-knowledge") return ["--http2-prior-knowledge"]
  return target.scheme === "https" ? [httpVersion === "2" ? "--http2" : "--http1.1"] : []
}

const httpCommand = ({ prepared, show, secrets }: Printing): Command => {
  const { request, length } = prepared
  const { method } = request
  if (method === "HEAD" && length !== 0) throw cannot("curl cannot send a body with HEAD")
  const hasBody = method !== "HEAD" && (request.body !== NO_BODY || ["POST", "PUT", "PATCH"].includes(method))
  const upload = method === "PUT" && !namesDirectory(prepared) ? "files" : "never"
  const body = hasBody ? curlBody(request.body, secrets, upload) : undefined
  const implied = body === undefined ? (method === "HEAD" ? "HEAD" : "GET") : body.isUpload ? "PUT" : "POST"
  const words = [
    ...(method === "HEAD" ? ["--head"] : []),
    ...(method === implied ? [] : ["-X", textWord(method)]),
    ...authWords(request, show),
    ...headersWords(prepared, secrets === undefined, body?.isUpload === false),
    ...(body?.words ?? []),
    ...compressionWords(prepared),
    ...(method === implied ? redirectWords(prepared) : []),
    ...versionWords(prepared)
  ]
  return { body, words }
}

const ftpCommand = ({ prepared, show, secrets }: Printing): Command => {
  const { method, settings, body: content } = prepared.request
  const { auth } = settings
  const { explicitTls, passive, trustPasvAddress, before, after } = fillFtpOptions(settings.ftp)
  const logsIn = (auth?.type === "basic" || auth?.type === "any") && netrcUserOf(prepared.request) === undefined
  const quoted = method === "HEAD" ? [] : [...before, ...after.map((command) => `-${command}`)]
  const isUpload = (method === "PUT" || method === "POST") && !namesDirectory(prepared)
  if (!isUpload && method !== "GET" && method !== "HEAD" && !(method === "LIST" && namesDirectory(prepared))) {
    throw cannot("over FTP only GET, HEAD, LIST of a directory, and PUT or POST of a file can be printed")
  }
  const body = isUpload ? curlBody(content, secrets, "always") : undefined
  const words = [
    ...(method === "HEAD" ? ["--head"] : []),
    ...(logsIn ? loginWords(auth.user, show(auth.password)) : []),
    ...(explicitTls ? ["--ssl-reqd"] : []),
    ...(passive === "pasv" ? ["--disable-epsv"] : []),
    ...(trustPasvAddress ? ["--no-ftp-skip-pasv-ip"] : []),
    ...quoted.flatMap((command) => ["--quote", textWord(command)]),
    // Otherwise curl would send the later commands from the file's directory.
    ...(quoted.length === 0 ? [] : ["--ftp-method", "nocwd"]),
    ...(body === undefined ? [] : [...body.words, "--ftp-create-dirs"])
  ]
  return { body, words }
}

/** curl takes the name for TLS from the URL. So the URL gets `tls.servername`, and the connection is sent elsewhere. */
const destinationOf = ({
  request: { settings, headers },
  target,
  fields
}: Prepared): { origin: string; words: Array<string> } => {
  const name = settings.tls?.servername
  const hasTls = target.scheme === "ftp" ? settings.ftp?.explicitTls === true : target.scheme !== "http"
  if (name === undefined || !hasTls) return { origin: target.origin, words: [] }
  const named = hostAndPort(name, target.port)
  const host = isHttp(target) && !headers.has("host") ? fieldValue(fields, "host") : undefined
  // FTP's data connections have other ports.
  const from = isHttp(target)
    ? `${named}:${hostAndPort(target.host, target.port)}`
    : `${name}::${hostAndPort(target.host, 0).slice(0, -1)}`
  const words = ["--connect-to", textWord(from), ...(host === undefined ? [] : headerWords("Host", host))]
  return { origin: `${target.scheme}://${named}`, words }
}

const commandFor = (given: Request, reveals: boolean): string => {
  const prepared = prepare(withCookieHeader(withoutSpentDigest(withCompressedBody(given)), ""))
  if (prepared instanceof RequestError) throw cannot(prepared.description)
  const { request, target } = prepared
  const show: Show = reveals ? reveal : () => MASK
  const printing = { prepared, show, secrets: reveals ? undefined : valuesToMask(request) }
  const { body, words } = isHttp(target) ? httpCommand(printing) : ftpCommand(printing)
  const destination = destinationOf(prepared)
  const url = destination.origin + target.path
  const user = netrcUserOf(request)
  const shownUrl = reveals ? url : maskUrl(request, url)
  const keyLog = request.settings.tls?.keyLog
  const line = [
    ...(keyLog === undefined ? [] : [`SSLKEYLOGFILE=${textWord(keyLog)}`]),
    "curl",
    textWord(user ? shownUrl.replace("//", `//${encodeURIComponent(user)}@`) : shownUrl),
    // Brackets and braces are patterns to curl, in a URL and in the name of an upload.
    ...(/[[\]{}]/.test(url) || body?.isUpload ? ["--globoff"] : []),
    ...(/%2e/i.test(url) ? ["--path-as-is"] : []),
    ...words,
    ...destination.words,
    ...connectionWords(request.settings, show)
  ].join(" ")
  return body?.source === undefined ? line : `${body.source} | ${line}`
}

/**
 * A curl command for a POSIX shell that sends the same request, with secrets masked unless they are asked for. For a
 * request that cannot be sent, the command prints why and fails.
 */
export const toCurl: {
  (self: Request, options?: CurlOptions): string
  (options?: CurlOptions): (self: Request) => string
} = dual(
  (args) => isRequest(args[0]),
  (given: Request, options?: CurlOptions): string => {
    const self = asRequest(given)
    try {
      return commandFor(self, options?.revealSecrets === true)
    } catch (fault) {
      const why = maskText(self, messageOf(fault)).replaceAll("\0", "")
      return `printf '%s\\n' ${textWord(`This request has no curl command: ${why}`)} >&2; false`
    }
  }
)
