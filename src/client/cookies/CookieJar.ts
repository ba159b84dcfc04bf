import * as Effect from "effect/Effect"
import { dual } from "effect/Function"
import type * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import type { FileSystem, PlatformError } from "../../effect/fileSystem.js"
import { optionOf } from "../../effect/runtime.js"
import type { CookieJar } from "../../model/settings/jarType.js"
import { reveal, type Secret } from "../../model/secrets/secret.js"
import { escapeHighBytes, fromByteString, toByteString } from "../../protocol/text/byteString.js"
import { canonicalDomain, cookieFlaw, LATEST_EXPIRY, type StoredCookie } from "../../protocol/cookies/storedCookie.js"
import { type CookieRules, loadCookieRules } from "../../protocol/cookies/rules.js"
import { Fault } from "../../protocol/fault.js"
import { trimBlanks } from "../../protocol/http/fields.js"
import { isHttp, parseTarget, takeCredentials, type Target } from "../../protocol/url/url.js"
import { CookieError } from "./error.js"
import { loadJar, saveJar } from "./loadAndSave.js"
import { type CookieJarValue, isCookieJar, makeJar, withStore } from "./jarValue.js"

export { CookieError }
export type { CookieJar }

/** A cookie to put in a jar. */
export interface CookieInit {
  readonly name: string
  readonly value: Secret
  /** A host name or an address, with no scheme. */
  readonly domain: string
  /** Default false: it goes to that very host only. */
  readonly includeSubdomains?: boolean | undefined
  /** Default "/". */
  readonly path?: string | undefined
  /** Whether it goes over https and to loopback only. Default false. */
  readonly secure?: boolean | undefined
  /** Kept for the cookie file; it changes nothing that is sent. Default false. */
  readonly httpOnly?: boolean | undefined
  /** Undefined for a session cookie. */
  readonly expires?: Date | undefined
}

/** A cookie that a jar holds. */
export interface Cookie extends CookieInit {
  readonly value: Redacted.Redacted<string>
  readonly includeSubdomains: boolean
  readonly path: string
  readonly secure: boolean
  readonly httpOnly: boolean
  readonly expires: Date | undefined
}

/** What `loadWithReport` left out. */
export interface LoadResult {
  /** Each line has its number, counted from 1, and a reason that quotes no cookie. */
  readonly skipped: ReadonlyArray<{ readonly line: number; readonly reason: string }>
}

/** An operation on a jar, for a pipe or with the jar first. */
export interface Operation<Args extends ReadonlyArray<unknown>, Result> {
  (self: CookieJar, ...args: Args): Result
  (...args: Args): (self: CookieJar) => Result
}

const fail = (message: string): Effect.Effect<never, CookieError> => Effect.fail(new CookieError({ message }))

/** Only untyped code can pass something else for a jar, so this failure adds nothing to the error type. */
const withJar = <A, E, R>(
  self: CookieJar,
  use: (jar: CookieJarValue) => Effect.Effect<A, E, R>
): Effect.Effect<A, E, R> =>
  isCookieJar(self)
    ? use(self)
    : (fail(
        "that is not a jar; run the effect that CookieJar.make() gives, and pass its result"
      ) as Effect.Effect<never>)

const operation = <Args extends ReadonlyArray<unknown>, A, E, R>(
  run: (self: CookieJarValue, ...args: Args) => Effect.Effect<A, E, R>
): Operation<Args, Effect.Effect<A, E, R>> =>
  dual((args) => isCookieJar(args[0]) || args.length === run.length, ((self: CookieJar, ...args: Args) =>
    withJar(self, (jar) => run(jar, ...args))) as never)

/** A number or a boolean has one spelling, and passes for text. */
const isText = (value: unknown): boolean =>
  /^(?:string|number|bigint|boolean)$/.test(typeof (Redacted.isRedacted(value) ? Redacted.value(value) : value))

const textOf = (byteString: string): string => fromByteString(byteString) ?? byteString

const toCookie = ({ name, value, expiresAt, ...scope }: StoredCookie): Cookie => ({
  name: textOf(name),
  value: Redacted.make(textOf(value)),
  ...scope,
  expires: expiresAt === Infinity ? undefined : new Date(expiresAt)
})

/** The cookie to store, or what is wrong with it. */
const fromInit = (init: CookieInit, rules: CookieRules): StoredCookie | string => {
  const { name, value, includeSubdomains = false, path = "/", secure = false, httpOnly = false, expires } = init ?? {}
  if (typeof name !== "string" || name === "" || !isText(value)) return "it needs a name and a value, both text"
  const domain = typeof init.domain === "string" ? canonicalDomain(init.domain) : undefined
  if (domain === undefined || !/^[\w.:-]+$/.test(domain)) {
    return "its domain must be a host name or an address, with no scheme or path"
  }
  if ([includeSubdomains, secure, httpOnly].some((flag) => typeof flag === "string")) {
    return "includeSubdomains, secure and httpOnly must be true or false"
  }
  if (includeSubdomains && !rules.canHaveSubdomains(domain)) {
    return `${domain} is a public suffix or an address, so includeSubdomains must be false`
  }
  if (expires !== undefined && !(expires instanceof Date && !Number.isNaN(expires.getTime()))) {
    return "expires must be a valid Date"
  }
  const cookie = {
    name: toByteString(name),
    // Neither a Cookie header nor a cookie file keeps outer blanks.
    value: trimBlanks(toByteString(reveal(value))),
    domain,
    includeSubdomains,
    path: typeof path === "string" ? escapeHighBytes(trimBlanks(toByteString(path))) : "",
    secure,
    httpOnly,
    expiresAt: expires === undefined ? Infinity : Math.min(expires.getTime(), LATEST_EXPIRY)
  }
  return cookieFlaw(cookie) ?? cookie
}

const targetOf = (url: string | URL): Effect.Effect<Target, CookieError> =>
  Effect.try({
    try: () => parseTarget(takeCredentials(String(url))?.url ?? String(url)),
    catch: (fault) =>
      new CookieError({ message: fault instanceof Fault ? fault.message : "the URL must be text or a URL" })
  }).pipe(Effect.filterOrFail(isHttp, () => new CookieError({ message: "only http and https URLs have cookies" })))

const refuse = (flaw: string): Effect.Effect<never, CookieError> => fail(`the cookie cannot be kept: ${flaw}`)

/** An empty jar, for `Request.cookieJar` or a client's defaults. It holds 10,000 cookies, and 200 for one site. */
export const make = (): Effect.Effect<CookieJar> => makeJar(loadCookieRules, false)

/** Every cookie that has not expired, oldest first. */
export const all = (self: CookieJar): Effect.Effect<ReadonlyArray<Cookie>> =>
  withJar(self, (jar) => withStore(jar, (store, now) => Effect.succeed(store.all(now).map(toCookie))))

/** The cookies that a request to a URL would carry, in the order in which they are sent. */
export const forUrl: Operation<[url: string | URL], Effect.Effect<ReadonlyArray<Cookie>, CookieError>> = operation(
  (self, url) =>
    Effect.flatMap(targetOf(url), (target) =>
      withStore(self, (store, now) => Effect.succeed(store.matching(target, now).map(toCookie)))
    )
)

/** The value of the first cookie of this name that a request to a URL would carry. */
export const get: Operation<
  [url: string | URL, name: string],
  Effect.Effect<Option.Option<Redacted.Redacted<string>>, CookieError>
> = operation((self, url, name) =>
  typeof name !== "string"
    ? fail("the name of the cookie must be text")
    : Effect.map(forUrl(self, url), (cookies) => optionOf(cookies.find((cookie) => cookie.name === name)?.value))
)

/** Takes the text of a Set-Cookie header as if it had come from a URL, and fails where a server's would be ignored. */
export const set: Operation<[url: string | URL, setCookie: Secret], Effect.Effect<void, CookieError>> = operation(
  (self, url, setCookie) =>
    Effect.flatMap(targetOf(url), (target) =>
      withStore(self, (store, now) => {
        if (!isText(setCookie)) return fail("set needs the text of a Set-Cookie header; for an object, use add")
        const flaw = store.receive(toByteString(reveal(setCookie)), target, now)
        return flaw === undefined ? Effect.void : refuse(flaw)
      })
    )
)

/**
 * Adds a cookie, in place of any with its name, domain and path. An expiry in the past removes that one. If
 * `includeSubdomains` is given, a cookie that differs in it is another cookie, and stays.
 */
export const add: Operation<[cookie: CookieInit], Effect.Effect<void, CookieError>> = operation((self, init) =>
  withStore(self, (store, now) => {
    const cookie = fromInit(init, store.rules)
    if (typeof cookie === "string") return refuse(cookie)
    if (init.includeSubdomains === undefined) store.set({ ...cookie, includeSubdomains: true, expiresAt: now }, now)
    store.set(cookie, now)
    return Effect.void
  })
)

/** Removes every cookie, and forgets the lines that `load` skipped. */
export const clear = (self: CookieJar): Effect.Effect<void> =>
  withJar(self, ({ store, invalidLines }) =>
    Effect.sync(() => {
      store.remove(() => true)
      invalidLines.clear()
    })
  )

/** Removes the cookies that have no expiry, as closing a browser does. */
export const clearSession = (self: CookieJar): Effect.Effect<void> =>
  withJar(self, ({ store }) => Effect.sync(() => store.remove(({ expiresAt }) => expiresAt === Infinity)))

const checkPath = (path: string): Effect.Effect<void, CookieError> =>
  typeof path === "string" || (path as unknown) instanceof URL
    ? Effect.void
    : fail("the path of the cookie file must be text")

/**
 * Adds the cookies of a Netscape file, as curl and browser exporters write it. A line that is no valid cookie, or does
 * not fit in the jar, is skipped: it is logged as a warning, and written back by `save`.
 */
export const load: Operation<[path: string], Effect.Effect<void, CookieError | PlatformError, FileSystem>> = operation(
  (self, path) => Effect.asVoid(loadWithReport(self, path))
)

/**
 * Like `load`, but it gives the lines that it skipped.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { CookieJar } from "effect-requests"
 *
 * export const loadJar = Effect.gen(function* () {
 *   const jar = yield* CookieJar.make()
 *   const { skipped } = yield* CookieJar.loadWithReport(jar, "cookies.txt")
 *   return { jar, skipped }
 * })
 * ```
 */
export const loadWithReport: Operation<
  [path: string],
  Effect.Effect<LoadResult, CookieError | PlatformError, FileSystem>
> = operation((self, path) =>
  Effect.flatMap(checkPath(path), () => Effect.map(loadJar(self, path), (skipped) => ({ skipped })))
)

/** Writes a Netscape file, atomically and for its owner only. A file that `load` cannot read is not replaced. */
export const save: Operation<[path: string], Effect.Effect<void, CookieError | PlatformError, FileSystem>> = operation(
  (self, path) => Effect.flatMap(checkPath(path), () => saveJar(self, path))
)
