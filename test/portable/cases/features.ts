// What sits above the transport, in every runtime.
import { Effect, Schedule, Schema, Stream } from "effect"
import {
  Body,
  Client,
  CookieJar,
  FakeTransport,
  HttpCache,
  Ndjson,
  Pagination,
  Request,
  RequestPool,
  Response,
  Retry,
  Sse
} from "effect-requests"
import { type Cases, check, encode, itemsOf } from "./case.js"

export const features: Cases = {
  "decodes charsets": async ({ text }) => {
    check(await text(Request.get("/bytes?hex=6ee980&type=text/plain;charset=iso-8859-1")), "né€")
    check(await text(Request.get("/bytes?hex=93fa967b&type=text/plain;charset=shift_jis")), "日本")
  },

  "sends JSON, forms and multipart bodies, with Basic auth": async ({ seen }) => {
    const post = Request.basicAuth(Request.post("/inspect"), "né", "pw")
    check(await seen(Request.bodyJson(post, { a: "é" })), {
      body: '{"a":"é"}',
      headers: { authorization: "Basic bsOpOnB3" }
    })
    check(await seen(Request.bodyForm(post, { a: "é b" })), { body: "a=%C3%A9+b" })
    const parts = Body.multipart([{ name: "file", filename: "a.txt", value: encode("né") }])
    check(await seen(Request.setBody(post, parts)), { body: /filename="a.txt"[^]*\r\n\r\nné\r\n--/ })
  },

  "answers a Digest challenge": async ({ send, otherSite, site, runtime, run }) => {
    // For its own origin, a browser would answer the challenge with a dialog.
    const request = Request.digestAuth(Request.get(`${runtime === "chromium" ? otherSite : site}/digest`), "user", "pw")
    check(await (runtime === "chromium" ? run(Client.send(request)) : send(request)), { status: 200 })
  },

  "reads server-sent events, and resumes them": async ({ client, run }) => {
    const events = Sse.events(Request.get("/events"), { client, reconnect: true })
    check(await run(itemsOf(events)), [
      { id: "1", data: "né" },
      { id: "2", data: "né" }
    ])
  },

  "reads NDJSON": async ({ client, run }) => {
    const request = Request.bodyText(Request.post("/echo"), '{"n":1}\n{"n":2}\n')
    const values = Ndjson.values(request, Schema.Struct({ n: Schema.Number }), { client })
    check(await run(itemsOf(values)), [{ n: 1 }, { n: 2 }])
  },

  "follows pages": async ({ client, run }) => {
    const pages = await run(itemsOf(Pagination.byLink(Request.get("/pages"), { client })))
    check(pages.map(Response.text), ["page 1", "page 2"])
  },

  "runs a pool of requests": async ({ client, run }) => {
    const jobs = Stream.map(Stream.range(1, 20), (opaque) => ({ request: Request.get("/echo"), opaque }))
    const results = await run(itemsOf(RequestPool.run(jobs, { client, concurrency: 4 })))
    check(results.filter(({ result }) => /^(Right|Success)$/.test(result._tag)).length, 20)
  },

  retries: async ({ client, run, id, notes }) => {
    const retrying = Client.use(client, Retry.transient({ schedule: Schedule.recurs(3) }))
    check(await run(retrying.send(Request.get(`/flaky?id=${id}`))), { status: 200 })
    check(await notes(), ["GET /flaky", "GET /flaky"])
  },

  "caches a compressed response": async ({ client, run, id, notes }) => {
    const cache = await run(Effect.provide(HttpCache.make(), HttpCache.layerMemory()))
    const get = Client.use(client, cache).send(Request.get(`/coded?as=gzip&id=${id}&fresh`))
    const responses = await run(Effect.all([get, get]))
    check(responses.map(Response.text), ["0123456789", "0123456789"])
    check(responses[1].headers.get("cache-status"), /hit/)
    check(await notes(), ["GET /coded"])
  },

  "runs on the fake": async ({ client, run }) => {
    const fake = FakeTransport.make({ "GET /users/:id": (_, { id }) => ({ json: { id } }) })
    const user = Effect.flatMap(client.send(Request.get("/users/7")), Response.json)
    check(await run(Effect.provide(user, fake.layer)), { id: "7" })
  }
}

export const cookieJars: Cases = {
  "keeps cookies in a jar, and nowhere else": async ({ run, send, seen }) => {
    const jar = await run(CookieJar.make())
    await send(Request.cookieJar(Request.get("/cookies"), jar))
    check(await seen(Request.cookieJar(Request.get("/inspect"), jar)), { headers: { cookie: "a=1; b=2" } })
    check(await seen(Request.get("/inspect")), { headers: { cookie: undefined } })
  }
}
