// The kinds of value that only the settings of a connection have.
import * as Redacted from "effect/Redacted"
import type { TimeSpan } from "../../effect/time.js"
import { Fault, quote } from "../../protocol/fault.js"
import { checkField } from "../../protocol/http/fields.js"
import { toByteString } from "../../protocol/text/byteString.js"
import { isMaskedHeader } from "../secrets/names.js"
import { conceal, reveal, type Secret } from "../secrets/secret.js"
import { invalid, isRecord, millisOf } from "./checks.js"
import * as Codec from "./codecs.js"
import { choice, isPlainRecord, isText, type Kind, must, unwrap } from "./kinds.js"
import type { AllowAddress, Settings, TlsOptions, TlsVersion } from "./settings.js"

export const tlsVersion: Kind<TlsVersion> = choice("TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3")

/** Whether the options ask for a version before 1.2, which OpenSSL speaks only at its lowest security level. */
export const asksForOldTls = ({ minVersion, maxVersion }: TlsOptions): boolean =>
  (minVersion ?? maxVersion ?? "TLSv1.2") < "TLSv1.2"

const matching = (expected: string, pattern: RegExp): Kind<string> => ({
  resolve: must(expected, (value) => isText(value) && pattern.test(value)),
  codec: Codec.text
})

export const hostName: Kind<string> = matching("a host name in ASCII, with no port", /^[\w-][\w.-]{0,253}$/)

export const ciphers: Kind<string> = matching("a list of ciphers in OpenSSL's format", /^[!-~][ -~]*$/)

const isPin = (value: unknown): boolean => isText(value) && /^sha256\/[A-Za-z\d+/]{43}=$/.test(value)

/** An empty list is refused, since it could mean any key or none. */
export const pins: Kind<ReadonlyArray<string>> = {
  resolve: must(
    `an array of one or more pins, each "sha256/" and the Base64 SHA-256 digest of a public key`,
    (value) => Array.isArray(value) && value.length > 0 && Array.from(value).every(isPin)
  ),
  codec: Codec.arrayOf(Codec.text)
}

export const allowAddress: Kind<AllowAddress> = {
  resolve: must(`"public" or a function`, (value) => value === "public" || typeof value === "function"),
  codec: Codec.literal<AllowAddress>(["public"])
}

export const timeLimit: Kind<TimeSpan, number> = {
  resolve: (value, name) => {
    const millis = millisOf(name, value, Infinity)
    if (millis > 0) return millis
    throw invalid(name, "longer than zero; use Duration.infinity for none")
  },
  codec: Codec.millis
}

type Bind = Exclude<Settings["bind"], undefined>

export const localAddress: Kind<Bind> = {
  resolve: must("an IP address or { address, port }", (value) => isText(value) || isRecord(value) || value === null),
  codec: Codec.either(
    isText,
    Codec.text,
    Codec.struct<Exclude<Bind, string>>({ address: Codec.text, port: Codec.integer, lastPort: Codec.integer })
  )
}

type HeaderRecord = Readonly<Record<string, Secret>>

const FRAMING = /^(?:host|content-length|transfer-encoding)$/i

const marked = Codec.tagged("secret", Codec.revealed)

const headerValue: Codec.Codec<Secret> = {
  encode: (value) => (Redacted.isRedacted(value) ? marked.encode(value) : Codec.text.encode(value)),
  decode: (json) => (isText(json) ? json : marked.decode(json))
}

/** A later record replaces an earlier one whole, since it may be for another proxy. */
export const proxyHeaders: Kind<HeaderRecord> = {
  resolve: (headers, setting) => {
    if (!isPlainRecord(headers) || !Object.values(headers).every((value) => isText(unwrap(value)))) {
      throw invalid(setting, "a record of names and strings")
    }
    for (const [name, value] of Object.entries(headers)) {
      if (FRAMING.test(name)) throw new Fault("InvalidRequest", `${setting} cannot set ${quote(name)}`)
      checkField(name, toByteString(reveal(value)))
    }
    return headers
  },
  conceal: (headers) =>
    isPlainRecord(headers)
      ? Object.fromEntries(
          Object.entries(headers).map(([name, value]) => [name, isMaskedHeader(name) ? conceal(value) : value])
        )
      : headers,
  holdsSecret: (headers) => isRecord(headers) && Object.values(headers).some(Redacted.isRedacted),
  codec: Codec.recordOf(headerValue)
}
