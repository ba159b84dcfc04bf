import { Effect } from "effect"
import { Client, FakeTransport, HttpCache, type HttpError, Request, Response } from "effect-requests"
import { storeOver } from "../../../src/effect/keyValueStore.js"
import { KeyValueStore } from "../../support/effect/platform.js"

export const page: Request.Request = Request.get("https://shop.test/page")
export const FRESH = { "Cache-Control": "max-age=100" }

/** A store whose contents a test can read and change. */
export const storeOn = (items: Map<string, string>): KeyValueStore.KeyValueStore =>
  storeOver({
    get: (key) => items.get(key),
    set: (key, value) => items.set(key, value),
    remove: (key) => items.delete(key),
    clear: () => items.clear(),
    size: () => items.size,
    keys: () => [...items.keys()]
  })

export interface Harness {
  readonly fake: FakeTransport.FakeTransport
  readonly client: Client.Client
  readonly items: Map<string, string>
  readonly send: (request?: Request.Request) => Effect.Effect<Response.Response, HttpError>
  readonly text: (request?: Request.Request) => Effect.Effect<string, HttpError>
}

type Answers = FakeTransport.Reply | ReadonlyArray<FakeTransport.Reply> | FakeTransport.Handler

/** A cached client on a fake. Unless a reply has a body, the body of the nth is "n". The last reply repeats. */
export const cached = (
  answers: Answers,
  options: HttpCache.Options & { items?: Map<string, string>; store?: KeyValueStore.KeyValueStore } = {}
): Effect.Effect<Harness> =>
  Effect.gen(function* () {
    const { items = new Map<string, string>(), store = storeOn(items), ...rest } = options
    const fake: FakeTransport.FakeTransport = FakeTransport.make((received, params) => {
      const count = fake.requests.length
      const script = [answers].flat()
      const answer = script[Math.min(count, script.length) - 1] ?? {}
      const reply = typeof answer === "function" ? answer(received, params) : answer
      return Effect.map(Effect.isEffect(reply) ? reply : Effect.succeed(reply), (own) => ({ body: `${count}`, ...own }))
    })
    const cache = yield* Effect.provideService(HttpCache.make(rest), KeyValueStore.KeyValueStore, store)
    const client = Client.useEachHop(Client.make(), cache)
    const send = (request = page) => Effect.provide(client.send(request), fake.layer)
    return { fake, client, items, send, text: (request) => Effect.map(send(request), (got) => Response.text(got)) }
  })

/** The bodies that these requests get, one after another. */
export const textsOf = (
  { text }: Harness,
  ...requests: ReadonlyArray<Request.Request>
): Effect.Effect<string, HttpError> =>
  Effect.map(
    Effect.forEach(requests, (request) => text(request)),
    (texts) => texts.join(" ")
  )
