// A Request as JSON, and back. A refusal is a sentence that quotes no value, since any of them may be a secret.
import { Buffer, isUtf8 } from "node:buffer"
import * as Either from "effect/Either"
import * as ParseResult from "effect/ParseResult"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { asBuffer, utf8 } from "../../protocol/bytes.js"
import { messageOf } from "../../protocol/fault.js"
import { fieldPairs } from "../../protocol/http/fields.js"
import type { Body } from "../../model/body/Body.js"
import { BodyValue, isBody, NO_BODY, partsOf } from "../../model/body/bodyValue.js"
import { headersFrom, HeadersValue } from "../../model/headers/headersValue.js"
import { urlWithoutSecrets } from "../../model/secrets/masking.js"
import { concealSettings } from "../../model/settings/merge.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, extrasOf, makeRequest, withExtras, withSettings } from "../../model/request/requestValue.js"
import { resolveSettings } from "../../model/settings/resolve.js"
import { secretSettings, type StorableSettings, StoredSettings, UNSTORABLE_SETTINGS } from "./settings.js"

const VERSION = 1
const STRICT = { onExcessProperty: "error" } as const

const Texts = Schema.optional(Schema.Array(Schema.String))
const Base64 = Schema.String.pipe(Schema.filter((text) => Buffer.from(text, "base64").toString("base64") === text))
const bodyFields = { contentType: Schema.optional(Schema.String), secrets: Texts }

const Stored = Schema.Struct({
  version: Schema.Literal(VERSION),
  method: Schema.String,
  url: Schema.String,
  headers: Schema.Array(Schema.Tuple(Schema.String, Schema.String)),
  /** Lower-cased names of the headers that were given as Redacted, and of those that were removed. */
  secretHeaders: Texts,
  removedHeaders: Texts,
  body: Schema.optional(
    Schema.Union(
      Schema.Struct({ text: Schema.String, ...bodyFields }),
      Schema.Struct({ base64: Base64, ...bodyFields })
    )
  ),
  settings: StoredSettings,
  /** Values to mask in the URL. */
  secrets: Texts,
  anonymous: Schema.optional(Schema.Boolean)
})

type Stored = typeof Stored.Type

const unlessEmpty = <A>(items: ReadonlyArray<A>): ReadonlyArray<A> | undefined => (items.length > 0 ? items : undefined)

const revealAll = (secrets: ReadonlyArray<Redacted.Redacted<string>> = []) => unlessEmpty(secrets.map(Redacted.value))

const concealAll = (secrets: ReadonlyArray<string> = []) => secrets.map((secret) => Redacted.make(secret))

const misfit = (issue: ParseResult.ParseIssue): string => {
  const paths = ParseResult.ArrayFormatter.formatIssueSync(issue).map(({ path }) => path)
  const deepest = paths.reduce((best, path) => (path.length > best.length ? path : best), [])
  return `its ${deepest.map(String).join(".")} is missing, unknown or of the wrong type`
}

const wrongSetting = ({ settings }: Request): string | undefined => {
  try {
    resolveSettings(settings)
    return undefined
  } catch (fault) {
    return messageOf(fault)
  }
}

const whyUnstorable = (request: Request): string | undefined => {
  const { body, settings } = request
  const { interceptors, problem } = extrasOf(request)
  const afterwards = "which cannot leave this process; set it after decoding, or on the client that sends the request"
  const local = UNSTORABLE_SETTINGS.find((name) => settings[name] !== undefined)
  if (!isBody(body)) return "the body is not a Body; build it with the Body module"
  if (body.bytes === undefined)
    return "its body is a stream or a file; read it into Body.bytes, or set it after decoding"
  if (interceptors.length > 0) return `it has an interceptor, ${afterwards}`
  if (settings.auth?.type === "custom") return `it has an authenticator, ${afterwards}`
  if (local !== undefined) return `it has a ${local}, ${afterwards}`
  return problem ?? partsOf(body).problem ?? wrongSetting(request)
}

const hasSecretUrl = (request: Request): boolean => urlWithoutSecrets(request) !== request.url

const unwantedSecrets = (request: Request): string | undefined => {
  const { headers, body, settings } = request
  const places = new Set([
    ...(hasSecretUrl(request) ? ["the URL"] : []),
    ...Array.from(headers).flatMap(([name]) => (headers.isSecret(name) ? [`the header ${name}`] : [])),
    ...(partsOf(body).secrets?.length ? ["the body"] : []),
    ...secretSettings(settings).map((name) => `the setting ${name}`)
  ])
  if (places.size === 0) return undefined
  const wayOut = "set secrets on the client that sends it, or use RequestSchema.withSecrets"
  return `it has a secret in ${[...places].join(", ")}; ${wayOut}`
}

const storedBody = (body: Body): Stored["body"] => {
  if (body === NO_BODY || body.bytes === undefined) return undefined
  const bytes = asBuffer(body.bytes)
  // Text can be read in a queue's dashboard, but some databases refuse a NUL in it.
  const content =
    isUtf8(bytes) && !bytes.includes(0) ? { text: bytes.toString() } : { base64: bytes.toString("base64") }
  return { ...content, contentType: body.contentType, secrets: revealAll(partsOf(body).secrets) }
}

const toStored = (request: Request): Stored => {
  const { method, url, headers, body, settings } = request
  const { fields, marked } = headersFrom(headers)
  const { suppressed, secrets, anonymous } = extrasOf(request)
  const { cookieJar, lookup, socketFactory, ...storable } = settings
  return {
    version: VERSION,
    method,
    url,
    headers: fieldPairs(fields),
    secretHeaders: unlessEmpty(marked.filter((name) => headers.has(name))),
    removedHeaders: unlessEmpty(suppressed),
    body: storedBody(body),
    settings: storable as StorableSettings,
    // A parameter that was removed leaves its value in this list.
    secrets: hasSecretUrl(request) ? revealAll(secrets) : undefined,
    anonymous: anonymous || undefined
  }
}

const bodyFrom = (body: Stored["body"]): Body => {
  if (body === undefined) return NO_BODY
  const content = "text" in body ? utf8(body.text) : new Uint8Array(Buffer.from(body.base64, "base64"))
  return new BodyValue({ content, contentType: body.contentType, secrets: concealAll(body.secrets) })
}

const fromStored = (stored: Stored): Request => {
  const headers = new HeadersValue(stored.headers.flat(), stored.secretHeaders)
  const request = copyRequest(makeRequest(stored.method, stored.url), { headers, body: bodyFrom(stored.body) })
  return withExtras(withSettings(request, concealSettings(stored.settings)), {
    suppressed: stored.removedHeaders ?? [],
    secrets: concealAll(stored.secrets),
    anonymous: stored.anonymous ?? false
  })
}

/** Some serializers turn undefined into null. */
const withoutUndefined = (value: unknown): unknown => {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value
  const present = Object.entries(value).filter(([, item]) => item !== undefined)
  return Object.fromEntries(present.map(([name, item]) => [name, withoutUndefined(item)]))
}

const checked = (request: Request, withSecrets: boolean): Either.Either<Request, string> => {
  const refusal = whyUnstorable(request) ?? (withSecrets ? undefined : unwantedSecrets(request))
  return refusal === undefined ? Either.right(request) : Either.left(refusal)
}

export const encodeRequest = (request: Request, withSecrets: boolean): Either.Either<unknown, string> =>
  checked(request, withSecrets).pipe(
    Either.flatMap(() => Either.mapLeft(ParseResult.encodeEither(Stored, STRICT)(toStored(request)), misfit)),
    Either.mapBoth({ onLeft: (why) => `The request cannot be stored: ${why}`, onRight: withoutUndefined })
  )

export const decodeRequest = (
  encoded: { readonly version: number },
  withSecrets: boolean
): Either.Either<Request, string> => {
  const stored =
    encoded.version > VERSION
      ? Either.left(
          `it has format version ${encoded.version}, and this release reads ${VERSION}; upgrade effect-requests`
        )
      : Either.mapLeft(ParseResult.decodeUnknownEither(Stored, STRICT)(encoded), misfit)
  return Either.mapLeft(
    Either.flatMap(stored, (value) => checked(fromStored(value), withSecrets)),
    (why) => `The stored request cannot be read: ${why}`
  )
}
