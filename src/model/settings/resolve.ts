import { constants } from "node:buffer"
import * as Duration from "effect/Duration"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { Fault, quote } from "../../protocol/fault.js"
import { isPerPhase, NO_SETTINGS } from "./merge.js"
import type { Auth, PhaseTimeouts, Settings, TlsOptions } from "./settings.js"

export type Phase = keyof PhaseTimeouts

/** The plain settings of a request, checked and with defaults filled in. Times are milliseconds, or Infinity. */
export interface ResolvedSettings {
  readonly timeouts: Readonly<Record<Phase, number>>
  readonly deadline: number
  readonly maxRedirects: number
  readonly rememberRedirects: boolean
  readonly maxHeadersLength: number
  readonly maxBufferedLength: number
  readonly maxStreamedLength: number
  readonly maxLineLength: number
  readonly keepAlive: boolean
  readonly bufferSize: number
  readonly decompress: boolean
  readonly expectContinue: boolean
  readonly verbosity: number
  readonly httpVersion: NonNullable<Settings["httpVersion"]>
}

const KIB = 1024
const MIB = 1024 * KIB
const DEFAULT_TIMEOUT = 30_000
const PHASES: ReadonlyArray<string> = ["pool", "connect", "send", "headers", "body"]

const invalid = (name: string, expected: string): Fault => new Fault("InvalidRequest", `${name} must be ${expected}`)

/** Throws a Fault that names the setting. */
export const millisOf = (name: string, input: Duration.DurationInput | undefined, fallback: number): number => {
  if (input === undefined) return fallback
  const duration = Duration.decodeUnknown(input)
  if (Option.isNone(duration)) throw invalid(name, `a duration such as "5 seconds"`)
  return Duration.toMillis(duration.value)
}

/** Throws a Fault that names the setting. */
export const countOf = (name: string, value: number | undefined, least: number, fallback: number): number => {
  if (value === undefined) return fallback
  if (value >= least && (Number.isInteger(value) || value === Infinity)) return value
  throw invalid(name, `a whole number from ${least} up, not ${value}`)
}

/** The first choice is the default. Throws a Fault that names the setting. */
export const oneOf = <A>(name: string, value: A | undefined, allowed: readonly [A, ...Array<A>]): A => {
  if (value === undefined) return allowed[0]
  if (allowed.includes(value)) return value
  throw invalid(name, `one of ${allowed.map((choice) => JSON.stringify(choice)).join(", ")}`)
}

/** Throws a Fault if an option is not among those known, since a misspelt one would do nothing in silence. */
export const onlyOptions = <A extends object>(owner: string, given: A, known: ReadonlyArray<keyof A>): void => {
  if (typeof given !== "object" || given === null) throw invalid(`the options of ${owner}`, "an object")
  const unknown = (Object.keys(given) as Array<keyof A>).find(
    (name) => !known.includes(name) && given[name] !== undefined
  )
  if (unknown === undefined) return
  throw new Fault("InvalidRequest", `${owner} has no option ${quote(String(unknown))}; it has ${known.join(", ")}`)
}

const TLS_OPTIONS: ReadonlyArray<keyof TlsOptions> = ["ca", "cert", "key", "passphrase", "verifyPeer"]

/** An environment variable that is not set must not go out as "Bearer undefined". */
const checkCredential = (name: string, value: unknown): void => {
  if (typeof (Redacted.isRedacted(value) ? Redacted.value(value) : value) !== "string") throw invalid(name, "a string")
}

const checkAuth = (auth: Auth): void => {
  if (auth.type === "bearer") checkCredential("the token of auth", auth.token)
  else if (auth.type === "basic" || auth.type === "digest") {
    if (typeof auth.user !== "string") throw invalid("the user of auth", "a string")
    checkCredential("the password of auth", auth.password)
  } else if (auth.type === "custom" && typeof auth.authenticator !== "function") {
    throw invalid("the authenticator", "a function; if it is an Effect, run that and pass its result")
  }
}

const inactivity = (input: Duration.DurationInput | undefined): number => {
  const millis = millisOf("timeout", input, DEFAULT_TIMEOUT)
  if (millis > 0) return millis
  throw invalid("timeout", "longer than zero; use Duration.infinity for none")
}

const resolveTimeouts = (timeout: Settings["timeout"]): ResolvedSettings["timeouts"] => {
  if (!isPerPhase(timeout)) {
    const all = inactivity(timeout)
    return { pool: all, connect: all, send: all, headers: all, body: all }
  }
  if (Object.keys(timeout).some((phase) => !PHASES.includes(phase))) {
    throw invalid("a phase of timeout", `one of ${PHASES.join(", ")}`)
  }
  return {
    pool: inactivity(timeout.pool),
    connect: inactivity(timeout.connect),
    send: inactivity(timeout.send),
    headers: inactivity(timeout.headers),
    body: inactivity(timeout.body)
  }
}

const resolve = (settings: Settings): ResolvedSettings => ({
  timeouts: resolveTimeouts(settings.timeout),
  deadline: millisOf("deadline", settings.deadline, Infinity),
  maxRedirects: countOf("maxRedirects", settings.maxRedirects, 0, 10),
  rememberRedirects: oneOf("rememberRedirects", settings.rememberRedirects, [false, true]),
  maxHeadersLength: countOf("maxHeadersLength", settings.maxHeadersLength, 1, 32 * KIB),
  maxBufferedLength: Math.min(
    countOf("maxContentLength", settings.maxContentLength, 0, 128 * MIB),
    constants.MAX_LENGTH
  ),
  maxStreamedLength: settings.maxContentLength ?? Infinity,
  maxLineLength: Math.min(
    countOf("maxLineLength", settings.maxLineLength, 1, 8 * MIB),
    constants.MAX_STRING_LENGTH / 2
  ),
  keepAlive: oneOf("keepAlive", settings.keepAlive, [true, false]),
  bufferSize: countOf("bufferSize", settings.bufferSize, 1, 256 * KIB),
  decompress: oneOf("decompress", settings.decompress, [true, false]),
  expectContinue: oneOf("expectContinue", settings.expectContinue, [false, true]),
  verbosity: oneOf("verbosity", settings.verbosity, [0, 1, 2, 3]),
  httpVersion: oneOf("httpVersion", settings.httpVersion, ["1.1", "2", "2-prior-knowledge"])
})

export const DEFAULT_SETTINGS: ResolvedSettings = resolve(NO_SETTINGS)

// A client gives one settings object to request after request.
let latest = { from: NO_SETTINGS, resolved: DEFAULT_SETTINGS }

/** Throws a Fault that names the setting that is wrong. */
export const resolveSettings = (settings: Settings): ResolvedSettings => {
  if (settings === NO_SETTINGS) return DEFAULT_SETTINGS
  if (settings === latest.from) return latest.resolved
  if (settings.auth) checkAuth(settings.auth)
  if (settings.tls !== undefined) onlyOptions("tls", settings.tls, TLS_OPTIONS)
  latest = { from: settings, resolved: resolve(settings) }
  return latest.resolved
}
