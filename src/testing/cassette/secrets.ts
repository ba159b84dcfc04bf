// What a cassette must not hold. A secret is found by its place (a header, a named field, a Redacted value), and its
// value is then masked everywhere, since servers echo them. All text here is bytes, one character each.
import { partsOf } from "../../model/body/bodyValue.js"
import type { Headers } from "../../model/headers/Headers.js"
import { headerSecrets, maskUrl, secretsOf, spellings } from "../../model/secrets/masking.js"
import type { Request } from "../../model/request/Request.js"
import { MASK, reveal, type Secret } from "../../model/secrets/secret.js"
import { CASSETTE_FIELDS, isOrdinaryValue } from "../../model/secrets/names.js"
import { asBuffer } from "../../protocol/bytes.js"
import { byteTextToBytes, toByteText } from "../../protocol/text/byteText.js"
import { percentDecode } from "../../protocol/url/url.js"

const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")

const asciiJson = (text: string): string =>
  text.replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`)

const ENTITIES: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" }

/** The ways in which common servers write a value back, as bytes and longest first. */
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
  const bytes = all.flatMap((text) => [text, toByteText(text)])
  return [...new Set(bytes)].filter((text) => text.length >= 4).sort((a, b) => b.length - a.length)
}

const unescapeJson = (text: string): string => {
  try {
    return JSON.parse(`"${text}"`) as string
  } catch {
    return text
  }
}

/** An empty value stays, as it is how a server deletes a cookie. */
const maskCookie = (setCookie: string): string =>
  setCookie.replace(/^([^=;]*=)?([^;]*)/, (pair, name: string = "", value: string) => (value ? name + MASK : pair))

export interface SecretOptions {
  /** Values to mask wherever they stand, besides those that the requests mark. */
  readonly secrets?: ReadonlyArray<Secret> | undefined
  /**
   * Headers, query parameters, and form or JSON fields whose values are secret. Case, `-` and `_` are ignored. They add
   * to password, client_secret, access_token, refresh_token, id_token and api_key.
   */
  readonly secretNames?: ReadonlyArray<string> | undefined
}

/** Learns the secrets of some exchanges, and then masks them in any of those. */
export class SecretMask {
  private readonly values: Set<string>
  private readonly secretName: RegExp
  /** Each gives what leads up to a secret field's value, and the value: in a query or form, JSON, and multipart. */
  private readonly places: ReadonlyArray<RegExp>
  private spelt: Array<string> | undefined

  constructor({ secrets = [], secretNames = [] }: SecretOptions) {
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

  learnHeaders(headers: Headers): void {
    const named = Array.from(headers).flatMap(([name, value]) => (this.secretName.test(name) ? [value] : []))
    const unquoted = [...headerSecrets(headers), ...named].map((value) => value.replace(/^"(.*)"$/, "$1"))
    this.add(unquoted.flatMap((value) => [value, percentDecode(value)]).filter((value) => !isOrdinaryValue(value)))
    for (const [, value] of headers) this.learnText(value)
  }

  learnText(text: string): void {
    for (const [, , bytes = ""] of this.places.flatMap((place) => [...text.matchAll(place)])) {
      const value = asBuffer(byteTextToBytes(bytes)).toString()
      if (!isOrdinaryValue(value)) this.add([value, unescapeJson(value), percentDecode(value.replaceAll("+", " "))])
    }
  }

  text(text: string): string {
    const placed = this.places.reduce(
      (masked, place) => masked.replace(place, (whole, lead: string, value: string) => (value ? lead + MASK : whole)),
      text
    )
    // Splitting at the masks keeps a secret such as "redact" from being found inside them.
    return this.spellings.reduce(
      (masked, secret) =>
        masked.includes(secret)
          ? masked
              .split(MASK)
              .map((part) => part.replaceAll(secret, MASK))
              .join(MASK)
          : masked,
      placed
    )
  }

  /** A Redacted value that is too short to search for is still masked where it is a whole value of the body that holds it. */
  requestBody(request: Request, text: string): string {
    return (partsOf(request.body).secrets ?? [])
      .map(reveal)
      .filter((secret) => secret !== "" && secret.length < 4)
      .flatMap((secret) => [secret, encodeURIComponent(secret.toWellFormed()), toByteText(secret)])
      .reduce(
        (masked, secret) =>
          masked.replace(new RegExp(`(?<=[=":,[\\n])${escapeRegExp(secret)}(?=[&",}\\]\\r]|$)`, "g"), MASK),
        this.text(text)
      )
  }

  /** A body that broke off may end with the start of a secret. */
  cutText(text: string): string {
    const masked = this.text(text)
    let longest = 0
    for (const secret of this.spellings) {
      for (let length = secret.length - 1; length >= Math.max(4, longest + 1); length--) {
        if (masked.endsWith(secret.slice(0, length))) longest = length
      }
    }
    return longest === 0 ? masked : masked.slice(0, -longest) + MASK
  }

  /** `Name: value` lines. A Set-Cookie keeps its name and attributes, so that a jar treats it the same on replay. */
  headerLines(request: Request, headers: Headers): Array<string> {
    return Array.from(headers, ([name, value]) => {
      if (/^set-cookie$/i.test(name)) return `${name}: ${this.text(maskCookie(value))}`
      const isSecret = headers.isSecret(name) || request.headers.isSecret(name) || this.secretName.test(name)
      if (isSecret) return `${name}: ${MASK}`
      const masked = this.text(/^location$/i.test(name) ? maskUrl(request, value) : value)
      // The mask's own angle brackets would end a link's target.
      return `${name}: ${/^link$/i.test(name) ? masked.replaceAll(MASK, encodeURIComponent(MASK)) : masked}`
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
