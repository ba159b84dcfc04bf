// What FTP has besides downloads and uploads. Each call is a plain Request, so interceptors and the fake see it.
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Body from "../../model/body/Body.js"
import { NO_BODY } from "../../model/body/bodyValue.js"
import { type HttpError, RequestError, type StatusError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import { resolveFtpOptions } from "../../model/settings/ftpOptions.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, isRequest, toRequest, withHeaders, withProblem } from "../../model/request/requestValue.js"
import { filterStatusOk, type Response } from "../../model/response/Response.js"
import type { Transport } from "../../model/Transport.js"
import { decodeText } from "../../protocol/text/charset.js"
import { parseListing } from "../../protocol/ftp/listing.js"
import { hasLineBreak, INCLUDE_HIDDEN } from "../../protocol/ftp/operation.js"
import { admitsIncompleteListing, parseSize, parseTime } from "../../protocol/ftp/replyValues.js"
import { encodeQueryText, hasScheme, isFtpUrl, splitAt, takeCredentials } from "../../protocol/url/url.js"
import type * as Client from "../../client/Client.js"
import { clientOption } from "../../client/clientOption.js"

/** A URL, or a request whose URL and settings are used. */
export type Target = string | URL | Request

/** What every call takes. */
export interface Options<E = never, R = never, T = Transport> {
  /** The client to send with, for its base URL, credentials, settings and interceptors. */
  readonly client?: Client.Client<E, R, T> | undefined
}

/** One thing in a directory. */
export interface Entry {
  readonly name: string
  /** It reaches the entry even if the name is not valid text. It has no credentials, and a directory's ends in `/`. */
  readonly url: string
  readonly type: "file" | "directory" | "link" | "other"
  /** In bytes. */
  readonly size: number | undefined
  /** Exact if the server has MLSD. Otherwise it is to the minute or the day, and the server's zone is taken for UTC. */
  readonly modifiedAt: Date | undefined
  readonly linkTarget: string | undefined
  /** The line of the listing, which may say more, such as the owner and the permissions. */
  readonly line: string
}

/** What a directory holds. */
export interface Listing {
  /** In the server's order, without `.` and `..`. */
  readonly entries: ReadonlyArray<Entry>
  /** The lines that fit no known format, or whose name is a path. */
  readonly unparsed: ReadonlyArray<string>
  /** The listing as the server sent it. */
  readonly text: string
}

type Call<A, E, R, T> = Effect.Effect<A, HttpError | StatusError | E, NoInfer<T> | R>

const NOT_LOGGED_IN = 530
/** The replies to a command that the server does not have. */
const NOT_IMPLEMENTED = [500, 501, 502, 504]

const isText = (value: unknown): boolean => typeof value === "string" || value instanceof URL

const requestFor = (method: string, target: Target): Request =>
  isText(target) || isRequest(target)
    ? copyRequest(toRequest(method, target), { method, body: NO_BODY })
    : withProblem(toRequest(method, ""), "the target of an Ftp call must be a URL or a Request")

const invalid = (
  request: Request,
  reason: RequestError["reason"],
  description: string
): Effect.Effect<never, RequestError> => Effect.fail(new RequestError({ request, reason, description }))

const send = <E, R, T>(request: Request, options: Options<E, R, T> | undefined): Call<Response, E, R, T> => {
  if (hasScheme(request.url) && !isFtpUrl(request.url)) {
    return invalid(request, "InvalidUrl", "the Ftp module needs an ftp:// or ftps:// URL")
  }
  // A client in place of the options would be passed over, and its credentials and TLS with it. A number is the index
  // that Effect.forEach passes on.
  const isClient = typeof options === "object" && options !== null && "send" in options
  if (isClient || typeof options === "string" || typeof options === "function") {
    return invalid(request, "InvalidRequest", "the options of an Ftp call must be an object such as { client }")
  }
  return clientOption("an Ftp call", options?.client).send(request)
}

const sendExpectingSuccess = <E, R, T>(
  request: Request,
  options: Options<E, R, T> | undefined
): Call<Response, E, R, T> => Effect.flatMap(send(request, options), filterStatusOk)

const valueIn =
  <A>(what: string, parse: (text: string) => A | undefined) =>
  ({ request, statusText }: Response): Effect.Effect<A, RequestError> => {
    const value = parse(statusText)
    if (value !== undefined) return Effect.succeed(value)
    return invalid(request, "Protocol", `the server's reply is not ${what}: ${JSON.stringify(statusText)}`)
  }

const asDirectory = (url: string): string => splitAt(url, "#")[0].replace(/(?<=[^/])$/, "/")

const listingIn = (response: Response, verb: "MLSD" | "LIST", now: number): Listing => {
  const { charset } = resolveFtpOptions(response.request.settings.ftp)
  const { entries, unparsed } = parseListing(response.body, verb, charset, now)
  const base = asDirectory(response.url)
  return {
    entries: entries.map(({ segment, ...entry }) => ({
      ...entry,
      url: base + segment + (entry.type === "directory" ? "/" : "")
    })),
    unparsed,
    text: decodeText(response.body, undefined, charset.name)
  }
}

/** Some servers refuse to list an empty directory. */
const saysEmpty = ({ statusText }: Response): boolean => /^no files found/i.test(statusText)

const readListing = (response: Response, verb: "MLSD" | "LIST"): Effect.Effect<Listing, HttpError | StatusError> =>
  Effect.gen(function* () {
    const { request, status, statusText } = response
    if (!saysEmpty(response)) yield* filterStatusOk(response)
    // NodeTransport fails such a transfer itself, but a cassette or another transport may hand it over.
    if (admitsIncompleteListing(statusText)) {
      return yield* invalid(request, "Ftp", `the listing is incomplete: ${status} ${JSON.stringify(statusText)}`)
    }
    const now = yield* Clock.currentTimeMillis
    return yield* Effect.try({
      try: () => listingIn(response, verb, now),
      catch: (fault) => toRequestError(request, fault)
    })
  })

/** Whether a listing has no line at all, not even for `.` or `..`. */
const isBlank = ({ text }: Listing): boolean => /^(?:total \S+)?$/i.test(text.trim())

/** If there is a file named `-a`, some servers answer `LIST -a` with that file alone. */
const isOfFlagAsName = ({ entries: [entry], text }: Listing): boolean =>
  entry?.name === "-a" && text.trim() === entry.line

/**
 * Lists a directory, dot files included, with MLSD if the server has it and otherwise with LIST. It fails if the server
 * says that the listing is incomplete.
 */
export const list = <E = never, R = never, T = Transport>(
  target: Target,
  options?: Options<E, R, T>
): Call<Listing, E, R, T> =>
  Effect.gen(function* () {
    const given = requestFor("MLSD", target)
    const directory = copyRequest(given, { url: asDirectory(given.url) })
    const exact = yield* send(directory, options)
    if (exact.status < 500 || exact.status === NOT_LOGGED_IN) return yield* readListing(exact, "MLSD")
    const plain = requestFor("LIST", directory)
    const all = yield* readListing(yield* send(withHeaders(plain, { [INCLUDE_HIDDEN]: "true" }), options), "LIST")
    const listing = isOfFlagAsName(all) ? yield* readListing(yield* send(plain, options), "LIST") : all
    // ProFTPD denies MLSD in a directory that it cannot read, and then answers LIST as if that were empty.
    if (isBlank(listing) && !NOT_IMPLEMENTED.includes(exact.status) && !saysEmpty(exact)) yield* filterStatusOk(exact)
    return listing
  })

/** The size of a file, in bytes. */
export const size = <E = never, R = never, T = Transport>(
  target: Target,
  options?: Options<E, R, T>
): Call<number, E, R, T> =>
  Effect.flatMap(sendExpectingSuccess(requestFor("SIZE", target), options), valueIn("a size", parseSize))

/** When a file was last changed. */
export const modifiedAt = <E = never, R = never, T = Transport>(
  target: Target,
  options?: Options<E, R, T>
): Call<Date, E, R, T> =>
  Effect.flatMap(sendExpectingSuccess(requestFor("MDTM", target), options), valueIn("a time", parseTime))

/** Deletes a file. */
export const remove = <E = never, R = never, T = Transport>(
  target: Target,
  options?: Options<E, R, T>
): Call<void, E, R, T> => Effect.asVoid(sendExpectingSuccess(requestFor("DELETE", target), options))

/** Makes a directory, and any that are missing above it. If it exists, the server's refusal is a StatusError. */
export const makeDirectory = <E = never, R = never, T = Transport>(
  target: Target,
  options?: Options<E, R, T>
): Call<void, E, R, T> => Effect.asVoid(sendExpectingSuccess(requestFor("MKD", target), options))

/** Removes an empty directory. */
export const removeDirectory = <E = never, R = never, T = Transport>(
  target: Target,
  options?: Options<E, R, T>
): Call<void, E, R, T> => Effect.asVoid(sendExpectingSuccess(requestFor("RMD", target), options))

const referenceTo = (to: string): string =>
  hasScheme(to)
    ? (takeCredentials(to)?.url ?? to).replace(/[^\0-\x7f]+/g, encodeQueryText)
    : to.split("/").map(encodeQueryText).join("/").replace(/^\/\//, "/%2F")

/**
 * Renames or moves a file or directory. `to` is a URL on the same server, or a plain path, which starts beside the
 * source (`"new.txt"`, `"../done/new.txt"`) or with a slash at the login directory.
 */
export const rename = <E = never, R = never, T = Transport>(
  target: Target,
  to: string | URL,
  options?: Options<E, R, T>
): Call<void, E, R, T> => {
  const request = requestFor("MOVE", target)
  if (!isText(to)) return invalid(request, "InvalidRequest", "the new name in Ftp.rename must be a path or a URL")
  return Effect.asVoid(sendExpectingSuccess(withHeaders(request, { Destination: referenceTo(String(to)) }), options))
}

/**
 * Sends raw commands in the URL's directory, in order and on one connection, and gives the last reply as `status` and
 * `statusText`. It stops at the first refusal, which is a StatusError.
 */
export const command = <E = never, R = never, T = Transport>(
  target: Target,
  commands: string | ReadonlyArray<string>,
  options?: Options<E, R, T>
): Call<Response, E, R, T> => {
  const request = requestFor("QUOTE", target)
  const lines = [commands].flat()
  if (lines.some((line) => typeof line !== "string")) {
    return invalid(request, "InvalidRequest", "the commands of Ftp.command must be a string or an array of strings")
  }
  if (lines.some(hasLineBreak)) {
    return invalid(request, "InvalidRequest", "a command has a line break or a NUL in it; give several as an array")
  }
  const sent = send(copyRequest(request, { body: Body.text(lines.join("\n")) }), options)
  // A 3xx asks for a further command, which is no refusal.
  return Effect.tap(sent, (response) => (response.status < 400 ? Effect.void : filterStatusOk(response)))
}
