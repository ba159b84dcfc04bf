// What a cassette must not hold. A secret is found by its place (a header, a named field, a Redacted value), and its
// value is then masked everywhere, since servers echo them. All text here is bytes, one character each.
import { partsOf } from "../../model/body/bodyValue.js"
import type { Request } from "../../model/request/Request.js"
import {
  decodings,
  type Field,
  type FieldTest,
  findFields,
  mergeSpans,
  replaceSpans,
  type Span
} from "../../model/secrets/fields.js"
import { urlWithoutSecrets } from "../../model/secrets/masking.js"
import {
  CASSETTE_FIELDS,
  isCredentialParameter,
  isMaskedHeader,
  isMaskedParameter,
  isOrdinaryValue
} from "../../model/secrets/names.js"
import { MASK, reveal, type Secret } from "../../model/secrets/secret.js"
import {
  guessedFieldValues,
  guessedHeaderValues,
  headerSecrets,
  type HeadersLike,
  secretsOf,
  SHORTEST_SEARCHED,
  spellings
} from "../../model/secrets/values.js"
import { toByteString } from "../../protocol/text/byteString.js"
import { percentDecode } from "../../protocol/url/url.js"
import { holdsJson, maskJson } from "./maskJson.js"

const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")

const asciiJson = (text: string): string =>
  text.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)

const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" }

/** The ways in which common servers write a value back, as bytes. */
const byteSpellings = (secrets: ReadonlyArray<string>): Array<string> => {
  const all = spellings(secrets).flatMap((text) => [
    text,
    asciiJson(text),
    asciiJson(text).replaceAll("/", "\\/"),
    text.replaceAll("/", "\\/"),
    text.replace(/%[\dA-F]{2}/g, (escape) => escape.toLowerCase()),
    text.replaceAll("%2F", "/"),
    new URLSearchParams({ "": text }).toString().slice(1),
    text.replace(/[&<>"]/g, (character) => ENTITIES[character] ?? character)
  ])
  const bytes = all.flatMap((text) => [text, toByteString(text)])
  return [...new Set(bytes)].filter((text) => text.length >= SHORTEST_SEARCHED)
}

const occurrences = (text: string, sought: string): Array<Span> => {
  const spans: Array<Span> = []
  for (let at = text.indexOf(sought); at !== -1; at = text.indexOf(sought, at + 1)) {
    spans.push({ start: at, end: at + sought.length })
  }
  return spans
}

const isMarkup = (text: string, contentType = ""): boolean =>
  /[/+](?:xml|html)\b/i.test(contentType) || /^\s*<(?:\?xml|!doctype)/i.test(text)

/** Binary formats state the lengths of their fields. */
const isBinary = (text: string, contentType = ""): boolean =>
  /protobuf|grpc|msgpack|cbor/i.test(contentType) || /[\0-\x08\x0e-\x1a]/.test(text)

/** An empty value stays, as it is how a server deletes a cookie. */
const maskCookie = (setCookie: string): string =>
  setCookie.replace(/^([^=;]*=)?([^;]*)/, (pair, name: string = "", value: string) => (value ? name + MASK : pair))

export interface SecretOptions {
  /** Values to mask wherever they stand, besides those that the requests mark. */
  readonly secrets?: ReadonlyArray<Secret> | undefined
  /**
   * Headers, query parameters, and form or JSON fields whose values are secret. Case, `-` and `_` are ignored. They add
   * to the names that look like credentials, such as password, client_secret and X-Auth-Token.
   */
  readonly secretNames?: ReadonlyArray<string> | undefined
}

/**
 * What only looks like a credential is masked too, except for these values, which tell pages apart. With "none" it is
 * all left, as in the cassettes that were recorded before it was masked.
 */
export type Guesses = { readonly except: ReadonlySet<string> } | "none"

/** Learns the secrets of some exchanges, and then masks them in any of those. */
export class SecretMask {
  private readonly values: Set<string>
  private readonly secretName: RegExp
  /** Each gives what leads up to a secret field's value, and the value: in a query or form, JSON, and multipart. */
  private readonly places: ReadonlyArray<RegExp>
  private spelt: Array<string> | undefined

  constructor(
    { secrets = [], secretNames = [] }: SecretOptions,
    private readonly guesses: Guesses = { except: new Set() }
  ) {
    this.values = new Set(secrets.map(reveal))
    const names = [...CASSETTE_FIELDS, ...secretNames.filter((name) => /[^-_]/.test(name))]
      .map((name) => Array.from(name.replace(/[-_]/g, ""), escapeRegExp).join("[-_]?"))
      .join("|")
    this.secretName = new RegExp(`^(?:${names})$`, "i")
    this.places = [
      new RegExp(`((?:^|[?&#"])(?:${names})=)(?!${MASK})([^&#\\s"<>\\\\]+)`, "gi"),
      new RegExp(`("(?:${names})"\\s*:\\s*")([^"\\\\]*(?:\\\\.[^"\\\\]*)*)`, "gi"),
      new RegExp(`(; name="(?:${names})"\\r\\n\\r\\n)([^\\r]+)`, "gi")
    ]
  }

  learnRequest(request: Request): void {
    const cookies = [
      ...Object.values(request.settings.cookies ?? {}).map(reveal),
      ...request.headers
        .getAll("cookie")
        .flatMap((line) => line.split(";").map((pair) => pair.replace(/^[^=]*=/, "").trim()))
    ]
    const ordinary = new Set(cookies.filter(isOrdinaryValue))
    this.add(secretsOf(request).filter((secret) => !ordinary.has(secret)))
    this.learnText(request.url)
    this.learnHeaders(request.headers)
  }

  learnHeaders(headers: HeadersLike): void {
    const named = Array.from(headers).flatMap(([name, value]) => (this.secretName.test(name) ? [value] : []))
    const unquoted = [...headerSecrets(headers), ...named].map((value) => value.replace(/^"(.*)"$/, "$1"))
    this.add(unquoted.flatMap((value) => [value, percentDecode(value)]).filter((value) => !isOrdinaryValue(value)))
    if (this.guesses !== "none") this.add(guessedHeaderValues(headers))
    for (const [, value] of headers) this.learnText(value)
  }

  learnText(text: string, isWanted: FieldTest = isMaskedParameter): void {
    for (const { value } of this.namedFields(text)) if (!isOrdinaryValue(value)) this.add(decodings(value))
    this.add(guessedFieldValues(this.guessedFields(text, isWanted)))
  }

  /** The links in a page often have a `key` that names a record, so only a request can show one to be a credential. */
  learnResponseBody(text: string): void {
    this.learnText(text, isCredentialParameter)
  }

  /** For a URL or a line of the head. */
  text(text: string): string {
    // The masks that it has already count as spans, or a secret such as "redact" would be found inside them.
    return replaceSpans(text, this.find(text, isMaskedParameter).concat(occurrences(text, MASK)), () => MASK)
  }

  /** A Redacted value that is too short to search for is still masked where it is a whole value of the body that holds it. */
  requestBody(request: Request, text: string): string {
    const short = (partsOf(request.body).secrets ?? [])
      .map(reveal)
      .filter((secret) => secret !== "" && secret.length < SHORTEST_SEARCHED)
      .flatMap((secret) => [secret, encodeURIComponent(secret.toWellFormed()), toByteString(secret)])
      .flatMap((secret) => [
        ...text.matchAll(new RegExp(`(?<=[=":,[\\n])${escapeRegExp(secret)}(?=[&",}\\]\\r]|$)`, "g"))
      ])
      .map(({ 0: secret, index }) => ({ start: index, end: index + secret.length }))
    const spans = mergeSpans(this.find(text, isMaskedParameter).concat(short))
    const type = request.headers.get("content-type") ?? request.body.contentType
    const keepsSyntax = this.guesses !== "none" && holdsJson(text, type)
    return keepsSyntax ? maskJson(text, spans, "request") : replaceSpans(text, spans, () => MASK)
  }

  /** The mask suits the format, so that the body can still be decoded. */
  responseBody(text: string, contentType: string | undefined, isComplete: boolean): string {
    const spans = mergeSpans(this.find(text, isCredentialParameter).concat(isComplete ? [] : this.cutSecrets(text)))
    if (spans.length === 0) return text
    if (isBinary(text, contentType)) return replaceSpans(text, spans, ({ start, end }) => "*".repeat(end - start))
    if (holdsJson(text, contentType)) return maskJson(text, spans, "response")
    const mask = isMarkup(text, contentType) ? "&lt;redacted&gt;" : MASK
    return replaceSpans(text, spans, () => mask)
  }

  /** `Name: value` lines. A Set-Cookie keeps its name and attributes, so that a jar treats it the same on replay. */
  headerLines(request: Request, headers: HeadersLike): Array<string> {
    return Array.from(headers, ([name, value]) => {
      if (/^set-cookie$/i.test(name)) return `${name}: ${this.text(maskCookie(value))}`
      const isSecret = headers.isSecret(name) || request.headers.isSecret(name) || this.secretName.test(name)
      if (isSecret || (this.guesses !== "none" && isMaskedHeader(name))) return `${name}: ${MASK}`
      const masked = this.text(/^location$/i.test(name) ? urlWithoutSecrets(request, value) : value)
      // The mask's own angle brackets would end a link's target.
      return `${name}: ${/^link$/i.test(name) ? masked.replaceAll(MASK, encodeURIComponent(MASK)) : masked}`
    })
  }

  private namedFields(text: string): Array<Span & { readonly value: string }> {
    return this.places
      .flatMap((place) => [...text.matchAll(place)])
      .map(({ 1: lead = "", 2: value = "", index }) => {
        const start = index + lead.length
        return { value, start, end: start + value.length }
      })
      .filter(({ value }) => value !== "")
  }

  private guessedFields(text: string, isWanted: FieldTest): Array<Field> {
    const { guesses } = this
    if (guesses === "none") return []
    return findFields(text, isWanted).filter(({ value }) => !guesses.except.has(percentDecode(value)))
  }

  private find(text: string, isWanted: FieldTest): Array<Span> {
    const byValue = this.spellings.flatMap((secret) => occurrences(text, secret))
    return byValue.concat(this.namedFields(text), this.guessedFields(text, isWanted))
  }

  /** A body that broke off may end with the start of a secret. */
  private cutSecrets(text: string): Array<Span> {
    return this.spellings.flatMap((secret) => {
      for (let length = secret.length - 1; length >= SHORTEST_SEARCHED; length--) {
        if (text.endsWith(secret.slice(0, length))) return [{ start: text.length - length, end: text.length }]
      }
      return []
    })
  }

  private get spellings(): Array<string> {
    return (this.spelt ??= byteSpellings([...this.values]))
  }

  private add(values: ReadonlyArray<string>): void {
    for (const value of values) this.values.add(value)
    this.spelt = undefined
  }
}
