// A request's settings as JSON. What the core checks when a request is sent is only checked for its shape here.
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import { reveal, type Secret } from "../../model/secrets/secret.js"
import type { Pem, Settings } from "../../model/settings/settings.js"

const { Boolean, Literal, optional, String, Struct, Union } = Schema

/** JSON has no Infinity. */
const Count = Union(Schema.JsonNumber, Schema.transformLiteral("Infinity", Infinity))

const DurationInput = Schema.declare((input): input is Duration.DurationInput =>
  Option.isSome(Duration.decodeUnknown(input))
)

const Millis = Schema.transform(Count, DurationInput, {
  decode: (millis) => millis,
  encode: (input) => Duration.toMillis(input)
})

const AnySecret = Schema.declare((input): input is Secret => typeof input === "string" || Redacted.isRedacted(input))

/** For a place that is secret in itself. */
const Revealed = Schema.transform(String, AnySecret, {
  decode: (text) => Redacted.make(text),
  encode: (secret) => reveal(secret)
})

const Bytes = Schema.transform(Struct({ base64: Schema.Uint8ArrayFromBase64 }), Schema.Uint8ArrayFromSelf, {
  decode: ({ base64 }) => base64,
  encode: (base64) => ({ base64 })
})

const Content = Union(String, Bytes)

const Marked = Schema.transform(Struct({ secret: Content }), Schema.RedactedFromSelf(Schema.typeSchema(Content)), {
  decode: ({ secret }) => Redacted.make(secret),
  encode: (secret) => ({ secret: Redacted.value(secret) })
})

const StoredPem = Union(Content, Marked)
const Names = optional(Schema.Array(String))
const Phase = optional(Millis)

/** Those that hold code or state, and so exist in one process only. */
export const UNSTORABLE_SETTINGS = ["cookieJar", "lookup", "socketFactory"] as const

/** Every key, so that a new setting does not compile until it has a stored form. */
type FieldsFor<A> = Record<keyof NonNullable<A>, Schema.Struct.Field>

const settings = Struct({
  timeout: optional(Union(Millis, Struct({ pool: Phase, connect: Phase, send: Phase, headers: Phase, body: Phase }))),
  deadline: optional(Millis),
  maxRedirects: optional(Count),
  rememberRedirects: optional(Boolean),
  maxHeadersLength: optional(Count),
  maxContentLength: optional(Count),
  maxLineLength: optional(Count),
  keepAlive: optional(Boolean),
  bufferSize: optional(Count),
  decompress: optional(Boolean),
  expectContinue: optional(Boolean),
  verbosity: optional(Literal(0, 1, 2, 3)),
  httpVersion: optional(Literal("1.1", "2", "2-prior-knowledge")),
  proxy: optional(Union(Literal(false), Revealed)),
  tls: optional(
    Struct({
      ca: optional(Union(StoredPem, Schema.Array(StoredPem))),
      cert: optional(StoredPem),
      key: optional(StoredPem),
      passphrase: optional(Revealed),
      verifyPeer: optional(Boolean)
    } satisfies FieldsFor<Settings["tls"]>)
  ),
  bind: optional(Union(String, Struct({ address: optional(String), port: optional(Schema.Int) }))),
  unixSocket: optional(String),
  auth: optional(
    Union(
      Struct({ type: Literal("basic", "digest"), user: String, password: Revealed }),
      Struct({ type: Literal("bearer"), token: Revealed })
    )
  ),
  cookies: optional(Schema.Record({ key: String, value: Revealed })),
  ftp: optional(
    Struct({
      explicitTls: optional(Boolean),
      passive: optional(Literal("auto", "epsv", "pasv")),
      trustPasvAddress: optional(Boolean),
      encoding: optional(String)
    } satisfies FieldsFor<Settings["ftp"]>)
  ),
  tracing: optional(
    Struct({
      enabled: optional(Boolean),
      propagate: optional(Boolean),
      requestHeaders: Names,
      responseHeaders: Names
    } satisfies FieldsFor<Settings["tracing"]>)
  )
} satisfies FieldsFor<Omit<Settings, (typeof UNSTORABLE_SETTINGS)[number]>>)

export type StorableSettings = typeof settings.Type

export const StoredSettings: Schema.Schema<StorableSettings, typeof settings.Encoded> = settings

const isPrivate = (pem: Pem): boolean =>
  Redacted.isRedacted(pem) || (typeof pem === "string" ? pem : new TextDecoder().decode(pem)).includes("PRIVATE KEY")

/** The names of the settings that hold a secret. */
export const secretSettings = ({ auth, cookies = {}, proxy, tls = {} }: Settings): Array<string> => {
  const holdsSecret = {
    auth: auth !== undefined,
    cookies: Object.keys(cookies).length > 0,
    proxy: !!proxy && reveal(proxy).includes("@"),
    "tls.ca": [tls.ca ?? []].flat().some(isPrivate),
    // A certificate's text may hold the key too.
    "tls.cert": tls.cert !== undefined,
    "tls.key": tls.key !== undefined,
    "tls.passphrase": tls.passphrase !== undefined
  }
  return Object.entries(holdsSecret).flatMap(([name, holds]) => (holds ? [name] : []))
}
