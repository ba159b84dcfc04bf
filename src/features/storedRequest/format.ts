// A Request as JSON, and back. A refusal is a sentence that quotes no value, since any of them may be a secret.
import * as Redacted from "effect/Redacted"
import { isUtf8, utf8, utf8Text } from "../../protocol/bytes.js"
import { messageOf } from "../../protocol/fault.js"
import { fieldPairs } from "../../protocol/http/fields.js"
import type { Body } from "../../model/body/Body.js"
import { BodyValue, type Compression, isBody, NO_BODY, NOT_A_BODY, partsOf } from "../../model/body/bodyValue.js"
import { headersFrom, HeadersValue } from "../../model/headers/headersValue.js"
import { urlWithoutSecrets } from "../../model/secrets/masking.js"
import { concealSettings } from "../../model/settings/merge.js"
import { compressBody, withCompression, withPlainBody } from "../../model/request/compression.js"
import type { Request } from "../../model/request/Request.js"
import { copyRequest, extrasOf, makeRequest, withExtras, withSettings } from "../../model/request/requestValue.js"
import { resolveSettings } from "../../model/settings/resolve.js"
import { isRecord } from "../../model/settings/checks.js"
import * as Codec from "../../model/settings/codecs.js"
import type { Settings } from "../../model/settings/settings.js"
import { secretFileSetting, secretSettings, settingsCodec, settingVersions, unstorableSetting } from "./settings.js"

/**
 * The newest version that this release reads. Each version only adds to the one before, and a request is
 * written in the oldest that can hold it, so that a worker on an older release can still read it.
 */
export const NEWEST_VERSION = 2

type Texts = ReadonlyArray<string>

interface StoredBody {
  /** It has one of these two. */
  readonly text?: string
  readonly base64?: Uint8Array
  readonly contentType?: string | undefined
  readonly secrets?: Texts | undefined
}

interface Stored {
  readonly version: number
  readonly method: string
  readonly url: string
  readonly headers: ReadonlyArray<Texts>
  /** Lower-cased names of the headers that were given as Redacted, and of those that were removed. */
  readonly secretHeaders?: Texts | undefined
  readonly removedHeaders?: Texts | undefined
  readonly body?: StoredBody | undefined
  readonly settings: Settings
  /** Values to mask in the URL. */
  readonly secrets?: Texts | undefined
  readonly anonymous?: boolean | undefined
  /** These two are from version 2. The body is stored as it is, and compressed when it is sent. */
  readonly compress?: Compression | undefined
  readonly urlTemplate?: string | undefined
}

const texts = Codec.arrayOf(Codec.text)

const pair = Codec.either((value) => Array.isArray(value) && value.length === 2, texts, Codec.never<Texts>())

const bodyCodec = Codec.either(
  (body) => isRecord(body) && "text" in body,
  Codec.struct<Omit<StoredBody, "base64">>({ text: Codec.text, contentType: Codec.text, secrets: texts }, ["text"]),
  Codec.struct<Omit<StoredBody, "text">>({ base64: Codec.base64, contentType: Codec.text, secrets: texts }, ["base64"])
)

const storedCodec = Codec.struct<Stored>(
  {
    version: Codec.when((version) => Number.isInteger(version) && (version as number) >= 1),
    method: Codec.text,
    url: Codec.text,
    headers: Codec.arrayOf(pair),
    secretHeaders: texts,
    removedHeaders: texts,
    body: bodyCodec,
    settings: settingsCodec,
    secrets: texts,
    anonymous: Codec.literal([true, false]),
    compress: Codec.literal(["gzip", "deflate"]),
    urlTemplate: Codec.text
  },
  ["version", "method", "url", "headers", "settings"]
)

const unlessEmpty = <A>(items: ReadonlyArray<A>): ReadonlyArray<A> | undefined => (items.length > 0 ? items : undefined)

const revealAll = (secrets: ReadonlyArray<Redacted.Redacted<string>> = []) => unlessEmpty(secrets.map(Redacted.value))

const concealAll = (secrets: ReadonlyArray<string> = []) => secrets.map((secret) => Redacted.make(secret))

const orMisfit = <A>(convert: () => A): A | string => {
  try {
    return convert()
  } catch (error) {
    if (!(error instanceof Codec.Misfit)) throw error
    return `its ${error.path.join(".")} is missing, unknown or of the wrong type`
  }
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
  if (!isBody(body)) return NOT_A_BODY
  if (body.bytes === undefined)
    return "its body is a stream, a Blob or a file; read it into Body.bytes, or set it after decoding"
  if (interceptors.some((one) => one !== compressBody)) return `it has an interceptor, ${afterwards}`
  const flaw = problem ?? partsOf(body).problem ?? wrongSetting(request)
  if (flaw !== undefined) return flaw
  const local = unstorableSetting(settings)
  return local === undefined ? undefined : `it has ${local}, ${afterwards}`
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
  const wayOut = "on the client that sends it, or use RequestSchema.withSecrets"
  if (places.size > 0) return `it has a secret in ${[...places].join(", ")}; set secrets ${wayOut}`
  const setting = secretFileSetting(settings)
  return setting && `the setting ${setting} uses a file of secrets where the request is sent; set it ${wayOut}`
}

const storedBody = (body: Body): Stored["body"] => {
  if (body === NO_BODY || body.bytes === undefined) return undefined
  const { bytes } = body
  // Text can be read in a queue's dashboard, but some databases refuse a NUL in it.
  const content = isUtf8(bytes) && !bytes.includes(0) ? { text: utf8Text(bytes) } : { base64: bytes }
  return { ...content, contentType: body.contentType, secrets: revealAll(partsOf(body).secrets) }
}

/** The parts that are set, each with the version that brought it. */
const versionsOf = (stored: Omit<Stored, "version">): Array<{ readonly path: string; readonly since: number }> => [
  ...settingVersions(stored.settings).map(({ path, since }) => ({ path: `settings.${path}`, since })),
  ...(["compress", "urlTemplate"] as const).flatMap((path) => (stored[path] === undefined ? [] : [{ path, since: 2 }]))
]

const toStored = (request: Request): Stored => {
  const { method, url, headers, body, settings } = request
  const { fields, marked } = headersFrom(headers)
  const { suppressed, secrets, anonymous, compression, urlTemplate } = extrasOf(request)
  const stored = {
    method,
    url,
    headers: fieldPairs(fields),
    secretHeaders: unlessEmpty(marked.filter((name) => headers.has(name))),
    removedHeaders: unlessEmpty(suppressed),
    body: storedBody(body),
    settings,
    // A parameter that was removed leaves its value in this list.
    secrets: hasSecretUrl(request) ? revealAll(secrets) : undefined,
    anonymous: anonymous || undefined,
    compress: compression,
    urlTemplate
  }
  return { version: Math.max(1, ...versionsOf(stored).map(({ since }) => since)), ...stored }
}

const bodyFrom = (body: Stored["body"]): Body => {
  if (body === undefined) return NO_BODY
  const content = body.base64 ?? utf8(body.text ?? "")
  return new BodyValue({ content, contentType: body.contentType, secrets: concealAll(body.secrets) })
}

const fromStored = (stored: Stored): Request => {
  const headers = new HeadersValue(stored.headers.flat(), stored.secretHeaders)
  const request = copyRequest(makeRequest(stored.method, stored.url), { headers, body: bodyFrom(stored.body) })
  const compressing = stored.compress ? withCompression(request, stored.compress) : request
  return withExtras(withSettings(compressing, concealSettings(stored.settings)), {
    suppressed: stored.removedHeaders ?? [],
    secrets: concealAll(stored.secrets),
    anonymous: stored.anonymous ?? false,
    urlTemplate: stored.urlTemplate
  })
}

const readStored = (json: unknown): Stored => {
  const stored = storedCodec.decode(json)
  const tooNew = versionsOf(stored).find(({ since }) => since > stored.version)
  return tooNew === undefined ? stored : Codec.at(tooNew.path, Codec.misfit)
}

const refusalOf = (request: Request, withSecrets: boolean): string | undefined =>
  whyUnstorable(request) ?? (withSecrets ? undefined : unwantedSecrets(request))

/** A string is a refusal. */
export const encodeRequest = (given: Request, withSecrets: boolean): { readonly version: number } | string => {
  const request = withPlainBody(given)
  const encoded = refusalOf(request, withSecrets) ?? orMisfit(() => storedCodec.encode(toStored(request)) as Stored)
  return typeof encoded === "string" ? `The request cannot be stored: ${encoded}` : encoded
}

/** A string is a refusal. */
export const decodeRequest = (encoded: { readonly version: number }, withSecrets: boolean): Request | string => {
  const request =
    encoded.version > NEWEST_VERSION
      ? `it has format version ${encoded.version}, and this release reads up to ${NEWEST_VERSION}; upgrade effect-requests`
      : orMisfit(() => fromStored(readStored(encoded)))
  const refusal = typeof request === "string" ? request : refusalOf(request, withSecrets)
  return refusal === undefined ? request : `The stored request cannot be read: ${refusal}`
}
