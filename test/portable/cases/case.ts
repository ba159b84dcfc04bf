// All that is in this folder runs inside the runtime under test, so it needs neither Node nor a test framework.
import { Effect, type Layer, ManagedRuntime, type Scope, Stream } from "effect"
import { Client, Request, Response, type Transport } from "effect-requests"

export type Runtime = "node" | "bun" | "deno" | "workerd" | "chromium"

/** Where the cases run, and the servers that the host has started for them. */
export interface Setup {
  readonly runtime: Runtime
  /** In Chromium, the page's own origin. */
  readonly site: string
  /** The same site at another origin, which allows CORS. */
  readonly otherSite: string
  /** The same site over TLS, with HTTP/2 on offer. */
  readonly secureSite: string
  readonly h2cSite: string
  /** It asks for the client's certificate. */
  readonly mutualSite: string
  readonly unixSocket: string
  /** Nothing listens there. */
  readonly closedPort: string
  /** An https URL whose server never shakes hands. */
  readonly silentPort: string
  readonly ftp: string
  readonly ftpOverTls: string
  /** It insists that a data connection resumes the TLS session. */
  readonly ftpResuming: string
  readonly smtp: string
  readonly httpProxy: string
  readonly httpsProxy: string
  readonly socksProxy: string
  readonly ca: string
  readonly identity: {
    readonly cert: string
    readonly key: string
    readonly encryptedKey: string
    readonly pkcs12: string
  }
  readonly folder: string
  /** Only the cases whose titles hold this are run. */
  readonly only: string
}

type Work<A, E> = Effect.Effect<A, E, Transport | Scope.Scope>

/** A request as the site saw it. */
export interface Seen {
  readonly method: string
  readonly url: string
  readonly version: string
  readonly port: number
  readonly headers: Readonly<Record<string, string | undefined>>
  readonly body: string
}

export interface Context extends Setup {
  readonly transport: string
  readonly client: Client.Client
  /** Unlike that of any other run of a case. The site keeps its notes under it. */
  readonly id: string
  readonly run: <A, E>(work: Work<A, E>, signal?: AbortSignal) => Promise<A>
  readonly failureOf: <A, E>(work: Work<A, E>) => Promise<E>
  readonly send: (request: Request.Request) => Promise<Response.Response>
  readonly text: (request: Request.Request) => Promise<string>
  readonly seen: (request: Request.Request) => Promise<Seen>
  /** Waits until the site has noted this. */
  readonly noted: (what: string) => Promise<unknown>
  readonly notes: () => Promise<ReadonlyArray<string>>
}

export type Cases = Readonly<Record<string, (context: Context) => Promise<void>>>

export interface Suite {
  readonly name: string
  readonly layer: Layer.Layer<Transport>
  readonly cases: Cases
  /** The client's defaults, if not just the plain site. */
  readonly defaults?: Parameters<typeof Client.make>[0]
}

export const encode = (text: string): Uint8Array => new TextEncoder().encode(text)

export const decode = (chunks: ReadonlyArray<Uint8Array>): string =>
  chunks.map((chunk) => new TextDecoder().decode(chunk)).join("")

export const itemsOf = <A, E, R>(stream: Stream.Stream<A, E, R>): Effect.Effect<Array<A>, E, R> =>
  Effect.map(Stream.runCollect(stream), (items) => Array.from(items))

const fits = (actual: unknown, expected: unknown): boolean => {
  if (expected instanceof RegExp) return typeof actual === "string" && expected.test(actual)
  if (typeof expected !== "object" || expected === null) return Object.is(actual, expected)
  if (typeof actual !== "object" || actual === null) return false
  if (Array.isArray(expected) && !(Array.isArray(actual) && actual.length === expected.length)) return false
  return Object.entries(expected).every(([key, value]) => fits(Reflect.get(actual, key), value))
}

const show = (value: unknown): string =>
  JSON.stringify(value instanceof Error ? { ...value, message: value.message } : value, (_, part: unknown) =>
    part instanceof RegExp ? String(part) : part
  )

/** An array must match whole, an object in the fields that are given, and a string may match a RegExp. */
export const check = (actual: unknown, expected: unknown): void => {
  if (!fits(actual, expected)) throw new Error(`expected ${show(expected)}, but got ${show(actual)}`)
}

const CASE_LIMIT = 30_000

const runCase = async (setup: Setup, suite: Suite, body: Cases[string]): Promise<void> => {
  const runtime = ManagedRuntime.make(suite.layer)
  const client = Client.make(suite.defaults ?? { baseUrl: setup.site })
  const id = Math.random().toString(36).slice(2)
  const run: Context["run"] = (work, signal) => runtime.runPromise(Effect.scoped(work), signal && { signal })
  const send: Context["send"] = (request) => run(client.send(request))
  const text: Context["text"] = async (request) => Response.text(await send(request))
  const context: Context = {
    ...setup,
    transport: suite.name,
    client,
    id,
    run,
    send,
    text,
    failureOf: (work) => run(Effect.flip(Effect.map(work, (value) => new Error(`it gave ${show(value)}`)))),
    seen: async (request) => JSON.parse(await text(request)) as Seen,
    noted: (what) => send(Request.get(`/noted?id=${id}&what=${what}`)),
    notes: async () => JSON.parse(await text(Request.get(`/notes?id=${id}`))) as Array<string>
  }
  let timer: ReturnType<typeof setTimeout> | undefined
  const limit = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error("it did not finish")), CASE_LIMIT)
  })
  try {
    await Promise.race([body(context), limit])
  } finally {
    clearTimeout(timer)
    await runtime.dispose()
  }
}

/** Prints a line for each case, and a last one, for the host to read. */
export const runSuites = async (setup: Setup, suites: ReadonlyArray<Suite>): Promise<void> => {
  for (const suite of suites) {
    for (const [title, body] of Object.entries(suite.cases)) {
      const name = `${suite.name}: ${title}`
      if (!name.includes(setup.only)) continue
      await runCase(setup, suite, body).then(
        () => console.log(`PASS ${name}`),
        (error: unknown) => console.log(`FAIL ${name}: ${String(error)}`)
      )
    }
  }
  console.log("DONE")
}
