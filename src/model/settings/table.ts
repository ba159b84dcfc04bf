// Every setting. A new one needs its type in `Settings`, its row here, its combinator in the Request module and the code
// that uses it. Client defaults, the keys of the pool and the cache, stored requests, `toCurl` and what a transport
// refuses all follow the row. A stored request lists its settings in this order.
import { MAX_BYTES_LENGTH, MAX_STRING_LENGTH } from "../../protocol/bytes.js"
import { Fault } from "../../protocol/fault.js"
import { textWord } from "../../protocol/text/shell.js"
import { reveal } from "../secrets/secret.js"
import { authKind, authRowOf } from "./auth.js"
import { isRecord } from "./checks.js"
import {
  bindWords,
  cipherWords,
  formatWords,
  pemWords,
  proxyHeaderWords,
  proxyWords,
  secondsWords,
  versionWords
} from "./curlOptions.js"
import * as Kind from "./kinds.js"
import * as Network from "./networkKinds.js"
import { type Group, group, lenientGroup, type Row } from "./rows.js"
import type {
  ConnectionSettings,
  FtpOptions,
  Lookup,
  Settings,
  SocketFactory,
  TlsOptions,
  TracingOptions
} from "./settings.js"

const KIB = 1024
const MIB = 1024 * KIB
const TIMEOUT = 30_000
const REDIRECTS = 10

const V1 = { since: 1 }
const V2 = { since: 2 }

/** For a setting that goes to any origin, and changes how a call runs but not what the server answers. */
const NEUTRAL = { originBound: false, cacheKey: false } as const

const asIs = (value: unknown): unknown => value

const timeouts = Kind.timeouts(TIMEOUT)

const tls = group<TlsOptions>({
  ca: {
    kind: Kind.certificates,
    default: [],
    needs: "connection",
    stored: V1,
    originBound: false,
    cacheKey: (ca) => [ca].flat().map(Kind.pemText),
    curl: (ca) => pemWords("--cacert", "ca", ca, reveal)
  },
  cert: {
    kind: Kind.privatePem,
    needs: "connection",
    stored: V1,
    originBound: false,
    cacheKey: (cert, localName) => {
      const text = Kind.pemText(cert)
      // On another machine, the same path may hold someone else's certificate.
      return text.includes("-----BEGIN") ? text : cert ? [text, localName(globalThis)] : null
    },
    // After a colon curl expects a password.
    curl: (cert) => [
      ...pemWords("--cert", "cert", cert, (path) => reveal(path).replace(/[\\:]/g, "\\$&")),
      ...formatWords("--cert-type", cert)
    ]
  },
  key: {
    kind: Kind.privatePem,
    needs: "connection",
    stored: V1,
    originBound: false,
    cacheKey: (key) => (key ? Kind.pemText(key) : null),
    // What was taken for a path may be a mangled key.
    curl: (key, show) => [...pemWords("--key", "key", key, show), ...formatWords("--key-type", key)]
  },
  passphrase: {
    ...NEUTRAL,
    kind: Kind.secret,
    needs: "connection",
    stored: V1,
    curl: (phrase, show) => ["--pass", textWord(show(phrase))]
  },
  verifyPeer: {
    kind: Kind.flag,
    default: true,
    needs: "connection",
    stored: V1,
    originBound: false,
    cacheKey: asIs,
    curl: (verifies) => (verifies ? [] : ["--insecure"])
  },
  defaultRoots: {
    kind: Kind.flag,
    default: true,
    needs: "connection",
    stored: V2,
    originBound: false,
    cacheKey: asIs,
    // --cacert replaces curl's file of roots, but not its directory of them.
    curl: (trusts) => (trusts ? [] : ["--capath", "/dev/null"])
  },
  pins: {
    kind: Network.pins,
    needs: "connection",
    stored: V2,
    // A redirect must not be a way round them.
    originBound: false,
    cacheKey: asIs,
    curl: (pins) => ["--pinnedpubkey", textWord(pins.map((pin) => pin.replace("/", "//")).join(";"))]
  },
  servername: {
    kind: Network.hostName,
    needs: "connection",
    stored: V2,
    originBound: true,
    cacheKey: asIs,
    curl: "in context"
  },
  minVersion: {
    kind: Network.tlsVersion,
    needs: "connection",
    stored: V2,
    originBound: false,
    cacheKey: asIs,
    curl: (_, _show, { tls }) => versionWords(tls ?? {})
  },
  maxVersion: {
    kind: Network.tlsVersion,
    needs: "connection",
    stored: V2,
    originBound: false,
    cacheKey: asIs,
    curl: (_, _show, { tls }) => (tls?.minVersion === undefined ? versionWords(tls ?? {}) : [])
  },
  ciphers: {
    kind: Network.ciphers,
    needs: "connection",
    stored: V2,
    originBound: false,
    cacheKey: asIs,
    curl: cipherWords
  },
  keyLog: { ...NEUTRAL, kind: Kind.path, needs: "connection", stored: V2, curl: "in context" }
})

const ftpCommands: Row<ReadonlyArray<string>> = {
  ...NEUTRAL,
  kind: Kind.commands,
  default: [],
  needs: "nothing",
  stored: V2,
  curl: "in context"
}

const ftp = group<FtpOptions>({
  explicitTls: { ...NEUTRAL, kind: Kind.flag, default: false, needs: "nothing", stored: V1, curl: "in context" },
  passive: {
    ...NEUTRAL,
    kind: Kind.choice("auto", "epsv", "pasv"),
    default: "auto",
    needs: "nothing",
    stored: V1,
    curl: "in context"
  },
  trustPasvAddress: { ...NEUTRAL, kind: Kind.flag, default: false, needs: "nothing", stored: V1, curl: "in context" },
  encoding: { ...NEUTRAL, kind: Kind.text, default: "utf-8", needs: "nothing", stored: V1, curl: "none" },
  before: ftpCommands,
  after: ftpCommands
})

const tracing = lenientGroup<TracingOptions>({
  enabled: { ...NEUTRAL, kind: Kind.flag, needs: "nothing", stored: V1, curl: "none" },
  propagate: { ...NEUTRAL, kind: Kind.flag, needs: "nothing", stored: V1, curl: "none" },
  requestHeaders: { ...NEUTRAL, kind: Kind.headerNames, needs: "nothing", stored: V1, curl: "none" },
  responseHeaders: { ...NEUTRAL, kind: Kind.headerNames, needs: "nothing", stored: V1, curl: "none" }
})

type Entry<A> = Row<A> | Group<A>

/** Requests share a connection only if they agree on each setting that has `keysPool`. */
type Table = {
  readonly [Name in keyof Settings]-?: Entry<Exclude<Settings[Name], undefined>> &
    (Name extends keyof ConnectionSettings ? { readonly keysPool: true } : { readonly keysPool?: false })
}

export const SETTINGS = {
  timeout: {
    ...NEUTRAL,
    kind: timeouts,
    default: TIMEOUT,
    resolvedAs: "timeouts" as const,
    needs: (timeout) => (Kind.limitsConnecting(timeout) ? "connection" : "nothing"),
    stored: V1,
    curl: (timeout) => secondsWords("--connect-timeout", timeouts.resolve(timeout, "timeout").connect)
  },
  deadline: {
    ...NEUTRAL,
    kind: Kind.duration,
    default: Infinity,
    needs: "nothing",
    stored: V1,
    curl: (deadline) => secondsWords("--max-time", Kind.duration.resolve(deadline, "deadline"))
  },
  maxRedirects: {
    ...NEUTRAL,
    kind: Kind.count(0),
    default: REDIRECTS,
    needs: (count) => (count === 0 || count === REDIRECTS ? "nothing" : "no browser"),
    stored: V1,
    curl: "in context"
  },
  rememberRedirects: { ...NEUTRAL, kind: Kind.flag, default: false, needs: "no browser", stored: V2, curl: "none" },
  maxHeadersLength: { ...NEUTRAL, kind: Kind.count(1), default: 32 * KIB, needs: "nothing", stored: V1, curl: "none" },
  maxContentLength: {
    ...NEUTRAL,
    kind: Kind.count(0, MAX_BYTES_LENGTH),
    default: 128 * MIB,
    resolvedAs: "maxBufferedLength" as const,
    needs: "nothing",
    stored: V1,
    curl: "none"
  },
  maxLineLength: {
    ...NEUTRAL,
    kind: Kind.count(1, MAX_STRING_LENGTH / 2),
    default: 8 * MIB,
    needs: "nothing",
    stored: V1,
    curl: "none"
  },
  keepAlive: { ...NEUTRAL, kind: Kind.flag, default: true, needs: "connection", stored: V1, curl: "in context" },
  bufferSize: { ...NEUTRAL, kind: Kind.count(1), default: 256 * KIB, needs: "nothing", stored: V1, curl: "none" },
  decompress: {
    kind: Kind.flag,
    default: true,
    needs: "raw body",
    stored: V1,
    originBound: false,
    cacheKey: asIs,
    curl: "in context"
  },
  expectContinue: { ...NEUTRAL, kind: Kind.flag, default: false, needs: "connection", stored: V1, curl: "in context" },
  verbosity: { ...NEUTRAL, kind: Kind.choice(0, 1, 2, 3), default: 0, needs: "connection", stored: V1, curl: "none" },
  httpVersion: {
    ...NEUTRAL,
    kind: Kind.choice("1.1", "2", "2-prior-knowledge"),
    default: "1.1",
    needs: () => "connection",
    stored: V1,
    curl: "in context"
  },
  proxy: {
    kind: Kind.proxy,
    needs: "connection",
    stored: V1,
    originBound: false,
    keysPool: true,
    cacheKey: (proxy) => proxy && reveal(proxy),
    curl: (proxy, show, { unixSocket, tls }) => (unixSocket === undefined ? proxyWords(proxy, show, tls) : [])
  },
  proxyHeaders: {
    kind: Network.proxyHeaders,
    needs: "connection",
    stored: V2,
    originBound: false,
    keysPool: true,
    cacheKey: (headers) => Object.entries(headers).map(([name, value]) => [name, reveal(value)]),
    curl: proxyHeaderWords
  },
  proxyAuth: {
    ...NEUTRAL,
    kind: Kind.choice("auto", "digest"),
    needs: (scheme) => (scheme === "auto" ? "nothing" : "connection"),
    stored: V2,
    keysPool: true,
    curl: (scheme) => (scheme === "digest" ? ["--proxy-digest"] : [])
  },
  tls: { ...tls, keysPool: true },
  bind: {
    kind: Network.localAddress,
    needs: "connection",
    stored: (bind) => (isRecord(bind) && bind.lastPort !== undefined ? V2 : V1),
    originBound: false,
    keysPool: true,
    cacheKey: (bind) => (typeof bind === "string" ? bind : bind.address),
    curl: bindWords
  },
  allowAddress: {
    kind: Network.allowAddress,
    needs: "connection",
    stored: (allow) => (typeof allow === "function" ? { refusedAs: "an allowAddress function" } : V2),
    originBound: false,
    keysPool: true,
    cacheKey: (allow, localName) => (typeof allow === "function" ? localName(allow) : allow),
    curl: () => {
      throw new Fault("InvalidRequest", "curl has nothing like allowAddress, and would connect to any address")
    }
  },
  dnsTimeout: { ...NEUTRAL, kind: Network.timeLimit, needs: "connection", stored: V2, keysPool: true, curl: "none" },
  noDelay: {
    ...NEUTRAL,
    kind: Kind.flag,
    needs: (isOn) => (isOn ? "nothing" : "connection"),
    stored: V2,
    keysPool: true,
    curl: (isOn) => (isOn ? [] : ["--no-tcp-nodelay"])
  },
  unixSocket: {
    kind: Kind.path,
    needs: "connection",
    stored: V1,
    originBound: true,
    keysPool: true,
    cacheKey: asIs,
    curl: (path, show) => [...proxyWords(false, show), "--unix-socket", textWord(path)]
  },
  cookieJar: {
    ...NEUTRAL,
    kind: Kind.cookieJar,
    needs: "no browser",
    stored: { refusedAs: "a cookieJar" },
    curl: "none"
  },
  lookup: {
    kind: Kind.callback<Lookup>(),
    needs: "connection",
    stored: { refusedAs: "a lookup" },
    originBound: false,
    keysPool: true,
    cacheKey: (lookup, localName) => localName(lookup),
    curl: "none"
  },
  socketFactory: {
    kind: Kind.callback<SocketFactory>(),
    needs: "connection",
    stored: { refusedAs: "a socketFactory" },
    originBound: false,
    keysPool: true,
    cacheKey: (factory, localName) => localName(factory),
    curl: "none"
  },
  auth: {
    kind: authKind,
    needs: "nothing",
    stored: (auth) => authRowOf(auth).stored,
    originBound: true,
    cacheKey: (auth) => authRowOf(auth).cacheKey(auth),
    curl: "in context"
  },
  // The login that it gives reaches the cache's key as `auth`.
  netrc: {
    ...NEUTRAL,
    kind: Kind.flagOrPath,
    needs: (file) => (file ? "no browser" : "nothing"),
    stored: V2,
    curl: (file) => (file ? ["--netrc-optional", ...(file === true ? [] : ["--netrc-file", textWord(file)])] : [])
  },
  // These and the jar's cookies reach the cache's key in the Cookie header.
  cookies: {
    kind: Kind.cookies,
    needs: "no browser",
    stored: V1,
    originBound: true,
    cacheKey: false,
    curl: "in context"
  },
  ftp,
  tracing
} satisfies Table

export const SETTING_NAMES = Object.keys(SETTINGS) as ReadonlyArray<keyof Settings>

export const CONNECTION_SETTINGS = SETTING_NAMES.filter((name) => (SETTINGS as Table)[name].keysPool) as ReadonlyArray<
  keyof ConnectionSettings
>

/** The table for code that treats all settings alike. */
export const ENTRIES = new Map(Object.entries(SETTINGS)) as ReadonlyMap<string, Entry<unknown>>

/** Such as `proxy`, or `tls.ca` for an option of a group. */
export type SettingPath = {
  [Name in keyof Table]: (typeof SETTINGS)[Name] extends { readonly rows: infer Rows }
    ? `${Name}.${keyof Rows & string}`
    : Name
}[keyof Table]

export interface Setting extends Row<unknown> {
  readonly path: SettingPath
  readonly name: keyof Settings
  /** Its key within the group, if it is in one. */
  readonly option: string | undefined
}

/** Every row, with those of the groups among them. */
export const ROWS: ReadonlyArray<Setting> = Array.from(ENTRIES).flatMap(([name, entry]) =>
  "rows" in entry
    ? Object.entries<Row<unknown>>(entry.rows).map(
        ([option, row]) => ({ ...row, name, option, path: `${name}.${option}` }) as Setting
      )
    : [{ ...entry, name, option: undefined, path: name } as Setting]
)

/** Undefined if it is not set. */
export const valueIn = (settings: Settings, { name, option }: Setting): unknown =>
  option === undefined ? settings[name] : (settings[name] as Readonly<Record<string, unknown>> | undefined)?.[option]
