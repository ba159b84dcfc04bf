// Every kind of auth. A new one needs its type in `Auth`, its row here and its combinator in the Request module.
import { base64 } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { checkField } from "../../protocol/http/fields.js"
import { conceal, reveal, type Secret } from "../secrets/secret.js"
import { invalid, isRecord } from "./checks.js"
import * as Codec from "./codecs.js"
import { headerWords, loginWords, type Show } from "./curlOptions.js"
import * as Kind from "./kinds.js"
import type { Auth } from "./settings.js"

/** The version of the stored request that first has it, or what to call it when storing is refused. */
export type Stored = { readonly since: number } | { readonly refusedAs: string }

interface AuthRow<A> {
  /** How each field is checked, concealed and stored. */
  readonly fields: { readonly [Name in Exclude<keyof A, "type">]-?: Kind.Kind<Exclude<A[Name], undefined>> }
  /** The values to mask wherever a server repeats them. */
  readonly secrets: (auth: A) => Array<string>
  /** The Authorization header; it may throw a Fault. False if it takes an exchange, which `authenticate` then runs. */
  readonly header: ((auth: A) => string) | false
  readonly stored: Stored
  readonly curl: (auth: A, show: Show) => Array<string>
  /** What tells one user from another in the cache's key. Stored entries are found by it, so it never changes. */
  readonly cacheKey: (auth: A) => unknown
  /** Whether a header is in that key too. Undefined leaves it to the header's name. */
  readonly keysHeader?: (lowerName: string, value: string) => boolean | undefined
}

interface Login {
  readonly user: string
  readonly password: Secret
}

export const loginSecrets = ({ user, password }: Login): Array<string> => [
  reveal(password),
  base64(`${String(user)}:${reveal(password)}`)
]

const LOGIN = {
  fields: { user: Kind.text, password: Kind.secret },
  secrets: loginSecrets,
  stored: { since: 1 },
  cacheKey: ({ user, password }: Login) => [user, reveal(password)]
}

const ABOUT_THE_EXCHANGE = /^(?:cache-control|pragma|range|connection|if-.*)$/

/** A Digest response differs each time. The login that it was made from stands for it. */
const keysUnlessDigest = (name: string, value: string): boolean | undefined =>
  name === "authorization" ? !value.startsWith("Digest ") : undefined

const AUTH = {
  basic: {
    ...LOGIN,
    header: ({ user, password }) => {
      if (user.includes(":")) throw new Fault("InvalidRequest", "a user name for Basic auth cannot have a colon in it")
      return `Basic ${base64(`${user}:${reveal(password)}`)}`
    },
    curl: ({ user, password }, show) => loginWords(user, show(password))
  },
  bearer: {
    fields: { token: Kind.secret },
    secrets: ({ token }) => [reveal(token)],
    header: ({ token }) => `Bearer ${reveal(token)}`,
    stored: { since: 1 },
    curl: ({ token }, show) => {
      checkField("Authorization", reveal(token))
      return headerWords("Authorization", `Bearer ${show(token)}`)
    },
    cacheKey: ({ token }) => reveal(token)
  },
  digest: {
    ...LOGIN,
    header: false,
    curl: ({ user, password }, show) => ["--digest", ...loginWords(user, show(password))],
    keysHeader: keysUnlessDigest
  },
  any: {
    ...LOGIN,
    header: false,
    stored: { since: 2 },
    curl: ({ user, password }, show) => ["--anyauth", ...loginWords(user, show(password))],
    keysHeader: keysUnlessDigest
  },
  custom: {
    fields: { authenticator: Kind.callback("a function; if it is an Effect, run that and pass its result") },
    secrets: () => [],
    header: false,
    stored: { refusedAs: "an authenticator" },
    curl: () => [],
    cacheKey: () => null,
    // There is no telling which headers an authenticator wrote.
    keysHeader: (name) => !ABOUT_THE_EXCHANGE.test(name)
  }
} satisfies { readonly [Type in Auth["type"]]: AuthRow<Auth & { readonly type: Type }> }

type Fields = Readonly<Record<string, Kind.Kind<unknown>>>

const isKnown = (auth: unknown): auth is Auth =>
  isRecord(auth) && typeof auth.type === "string" && Object.hasOwn(AUTH, auth.type)

/** Throws a Fault for auth of no known kind. */
export const authRowOf = (auth: Auth): AuthRow<Auth> => {
  if (isKnown(auth)) return AUTH[auth.type] as AuthRow<Auth>
  throw invalid(
    "the type of auth",
    Object.keys(AUTH)
      .join(", ")
      .replace(/, (?=\w+$)/, " or ")
  )
}

const fieldsOf = (auth: Auth): Fields => authRowOf(auth).fields

type TypeWithHeader = {
  [Type in Auth["type"]]: (typeof AUTH)[Type]["header"] extends false ? never : Type
}[Auth["type"]]

/** The Authorization header, for the kinds that need no exchange. Throws a Fault. */
export const authorizationOf = (type: TypeWithHeader, auth: Auth): string =>
  (AUTH[type].header as (auth: Auth) => string)(auth)

/** Whether it is a login that leaves its password to a .netrc file. */
export const lacksPassword = (auth: Auth | undefined): auth is Extract<Auth, Login> =>
  isKnown(auth) && "password" in auth && reveal(auth.password) === ""

/** It does not throw, since the error that refuses a wrong auth is masked too. */
export const authSecrets = (auth: Auth | undefined): Array<string> =>
  isKnown(auth) ? authRowOf(auth).secrets(auth) : []

const codecOf = (auth: unknown): Codec.Codec<Record<string, unknown>> => {
  if (!isKnown(auth)) return isRecord(auth) ? Codec.at("type", Codec.misfit) : Codec.misfit()
  const fields = Object.entries(fieldsOf(auth)).map(([name, { codec }]) => [name, codec] as const)
  const all = { type: Codec.text as Codec.Codec<unknown>, ...Object.fromEntries(fields) }
  return Codec.struct<Record<string, unknown>>(all, Object.keys(all))
}

/** The kind of the setting `auth`. */
export const authKind: Kind.Kind<Auth> = {
  resolve: (auth, name) => {
    const fields = fieldsOf(auth)
    for (const field in fields) fields[field]?.resolve(auth[field as keyof Auth], `the ${field} of ${name}`)
    return auth
  },
  conceal: (auth) => {
    if (!isRecord(auth)) return auth && (conceal(auth) as never)
    const fields = isKnown(auth) ? fieldsOf(auth) : {}
    const concealed: Record<string, unknown> = { ...auth }
    for (const name in concealed) {
      // A field that is misspelt may hold the secret.
      const kind = Object.hasOwn(fields, name) ? fields[name] : name === "type" ? undefined : Kind.secret
      if (kind?.conceal) concealed[name] = kind.conceal(concealed[name] as Secret)
    }
    return concealed as Auth
  },
  holdsSecret: () => true,
  codec: { encode: (auth) => codecOf(auth).encode(auth), decode: (json) => codecOf(json).decode(json) as Auth }
}
