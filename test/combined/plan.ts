// What one run does: which features are on and where, what two users ask for, and what goes wrong at the server.
import * as FastCheck from "fast-check"

const { array, boolean, constant, constantFrom, oneof, record, shuffledSubarray, tuple } = FastCheck

export const USERS = ["ann", "bob"] as const
export type User = (typeof USERS)[number]

const POLICIES = ["retry", "cache", "breaker", "rateLimit", "filterStatusOk"] as const
const PLACES = ["ambient", "use", "request", "useEachHop"] as const
const ANONYMOUS = ["none", "emptyJar"] as const
const LOGINS = ["jar", "cookies", "basic", "bearer", "digest", "refreshingBearer", "innerInterceptor"] as const
const PAGES = ["public", "private", "vary", "validated", "careless", "revalidating"] as const
const REDIRECTS = ["301", "302", "303", "307", "elsewhere"] as const
const FAULTS = ["refuse", "reset", "503", "429", "slow", "hang", "cut", "stall", "expire"] as const

export type Login = (typeof ANONYMOUS | typeof LOGINS)[number]
export type Page = (typeof PAGES)[number]
export type Fault = (typeof FAULTS)[number]

export const isAnonymous = (login: Login): boolean => ANONYMOUS.some((name) => name === login)

export interface Call {
  readonly method: "GET" | "POST" | "PUT" | "PATCH"
  /** Which of the plan's pages. */
  readonly page: 0 | 1
  readonly redirect: (typeof REDIRECTS)[number] | undefined
  readonly reading: "buffered" | "streamed" | "firstChunk" | "headOnly"
  readonly isUninterruptible: boolean
  /** Whether a GET is made twice at once. */
  readonly isDoubled: boolean
  /** In milliseconds, before the call. */
  readonly pause: number
}

export interface Plan {
  /** In the order in which they are added. */
  readonly policies: ReadonlyArray<{
    readonly name: (typeof POLICIES)[number]
    readonly place: (typeof PLACES)[number]
  }>
  readonly deadline: number
  readonly timeout: number
  readonly rememberRedirects: boolean
  readonly isRateLimitAdaptive: boolean
  readonly usesCassettes: boolean
  /** Two, so that the users often ask for the same. */
  readonly pages: readonly [Page, Page]
  readonly users: Readonly<Record<User, { readonly login: Login; readonly calls: ReadonlyArray<Call> }>>
  /** One for each request that reaches the server, round and round. */
  readonly faults: ReadonlyArray<Fault | undefined>
  /** After the first seconds, every request meets this. */
  readonly outage: Fault | undefined
}

/** `usual` two times in three. */
const mostly = <const A, B>(usual: A, other: FastCheck.Arbitrary<B>): FastCheck.Arbitrary<A | B> =>
  oneof({ arbitrary: constant(usual), weight: 2 }, { arbitrary: other, weight: 1 })

const call: FastCheck.Arbitrary<Call> = record({
  method: mostly("GET", constantFrom("POST", "POST", "PUT", "PATCH", "PATCH")),
  page: mostly(0, constant(1 as const)),
  redirect: mostly(undefined, constantFrom(...REDIRECTS)),
  reading: constantFrom("buffered", "buffered", "buffered", "streamed", "streamed", "firstChunk", "headOnly"),
  isUninterruptible: mostly(false, boolean()),
  isDoubled: mostly(false, constant(true)),
  pause: constantFrom(0, 100, 3000)
})

const user = record({
  login: oneof({ arbitrary: constantFrom(...ANONYMOUS), weight: 2 }, { arbitrary: constantFrom(...LOGINS), weight: 3 }),
  calls: array(call, { minLength: 2, maxLength: 5, size: "max" })
})

const policies: FastCheck.Arbitrary<Plan["policies"]> = tuple(
  shuffledSubarray([...POLICIES], { minLength: POLICIES.length }),
  array(mostly(true, boolean()), { minLength: POLICIES.length, maxLength: POLICIES.length }),
  array(constantFrom(...PLACES), { minLength: POLICIES.length, maxLength: POLICIES.length })
).map(([names, isOn, places]) => names.flatMap((name, at) => (isOn[at] ? [{ name, place: places[at] ?? "use" }] : [])))

export const plans: FastCheck.Arbitrary<Plan> = record({
  policies,
  deadline: constantFrom(Infinity, Infinity, 300, 2500, 20_000),
  timeout: mostly(Infinity, constant(1000)),
  rememberRedirects: mostly(false, constant(true)),
  isRateLimitAdaptive: boolean(),
  usesCassettes: mostly(false, boolean()),
  pages: tuple(constantFrom<Array<Page>>("revalidating", "revalidating", ...PAGES), constantFrom(...PAGES)),
  users: record({ ann: user, bob: user }),
  faults: array(mostly(undefined, constantFrom(...FAULTS, "expire")), { minLength: 1, maxLength: 24, size: "max" }),
  outage: mostly(undefined, constantFrom("503", "refuse", "reset"))
})
