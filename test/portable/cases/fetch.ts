// What only FetchTransport does.
import { Effect, Redacted } from "effect"
import { Client, CookieJar, FetchTransport, Request, Response, Sse } from "effect-requests"
import { type Cases, check, itemsOf, type Seen, type Setup, type Suite } from "./case.js"
import { contract, outsideBrowsers, streamedUploads } from "./contract.js"
import { cookieJars, features } from "./features.js"
import { platform } from "./v3/platform.js"

const onFetch: Cases = {
  "refuses what fetch cannot honour, by name": async ({ client, failureOf, id, notes, httpProxy }) => {
    const request = Request.get(`/echo?id=${id}`)
    for (const [name, refused] of [
      ["proxy", Request.proxy(request, httpProxy)],
      ["tls.verifyPeer", Request.tls(request, { verifyPeer: false })],
      ["decompress", Request.decompress(request, false)],
      ["Host", Request.setHeader(request, "Host", "other.test")]
    ] as const) {
      check(await failureOf(client.send(refused)), { reason: "InvalidRequest", message: new RegExp(name) })
    }
    check(await notes(), [])
  },

  "gives a ConnectError where it is certain, and keeps secrets out of it": async ({
    failureOf,
    closedPort,
    runtime
  }) => {
    const error = await failureOf(
      Client.send(Request.appendQuery(Request.post(closedPort), { q: Redacted.make("hush-hush") }))
    )
    check(
      error,
      runtime === "node" || runtime === "bun" ? { _tag: "ConnectError", reason: "Refused" } : { reason: "Io" }
    )
    const cause = error.cause as Error
    check(JSON.stringify([error.message, cause.message, { ...cause }]).includes("hush-hush"), false)
  },

  "gives no ConnectError once a server has had the request": async ({ text, run, failureOf }) => {
    for (const method of ["GET", "POST"]) {
      const url = await text(Request.get("/short-lived"))
      await run(Client.send(Request.get(url)))
      // The connection has to be back in the runtime's pool.
      await run(Effect.sleep(50))
      check(await failureOf(Client.send(Request.make(method, url))), { _tag: "RequestError", reason: "Io" })
    }
  },

  "undoes zstd at most once": async ({ send, client, failureOf, runtime }) => {
    const request = Request.get("/bytes?hex=28b52ffd200109000061&coding=zstd")
    if (runtime === "workerd") return check(await failureOf(client.send(request)), { reason: "ContentEncoding" })
    const { body } = await send(request)
    check(Array.from(body, (byte) => byte.toString(16)).join(" "), /^(28 b5 2f fd 20 1 9 0 0 )?61$/)
  }
}

const inBrowser: Cases = {
  "forces no preflight": async ({ run, otherSite, id, notes }) => {
    const client = Client.make({ baseUrl: `${otherSite}?id=${id}` })
    const calls = Effect.all([
      client.send(Request.get("/inspect")),
      client.send(Request.bodyForm(Request.post("/echo"), { a: "1" })),
      itemsOf(Sse.events(Request.get("/events"), { client }))
    ])
    await run(Effect.withSpan(calls, "page"))
    check(await notes(), ["GET /inspect", "POST /echo", "GET /events"])
  },

  "sends traceparent to its own origin, and to another on request": async ({ run, site, otherSite }) => {
    const sent = async (request: Request.Request): Promise<string | undefined> =>
      (JSON.parse(Response.text(await run(Effect.withSpan(Client.send(request), "page")))) as Seen).headers.traceparent
    const other = Request.get(`${otherSite}/inspect`)
    check(await sent(Request.get(`${site}/inspect`)), /^00-/)
    check(await sent(other), undefined)
    check(await sent(Request.tracing(other, { propagate: true })), /^00-/)
    check(await sent(Request.setHeader(other, "traceparent", "by-hand")), "by-hand")
  },

  "reads a compressed body from another origin, whose coding is hidden": async ({ text, otherSite }) => {
    check(await text(Request.get(`${otherSite}/coded?as=gzip&hidden`)), "0123456789")
  },

  "leaves cookies to the browser": async ({ send, seen }) => {
    await send(Request.get("/cookies"))
    check(await seen(Request.get("/inspect")), { headers: { cookie: "a=1; b=2" } })
    check(await seen(Request.removeHeader(Request.get("/inspect"), "Cookie")), { headers: { cookie: undefined } })
  },

  "passes init to fetch": async ({ run, client }) => {
    const layer = FetchTransport.layerWith({ init: { referrerPolicy: "no-referrer" } })
    const get = Effect.flatMap(client.send(Request.get("/inspect")), Response.json)
    check(await run(get), { headers: { referer: /^http/ } })
    check(await run(Effect.provide(get, layer)), { headers: { referer: undefined } })
  },

  "refuses what the browser keeps for itself, by name": async ({ client, run, failureOf }) => {
    const request = Request.get("/redirect?to=/echo")
    for (const [name, refused] of [
      ["cookieJar", Request.cookieJar(request, await run(CookieJar.make()))],
      ["cookies", Request.cookies(request, { a: "1" })],
      ["maxRedirects", Request.maxRedirects(request, 3)],
      ["maxRedirects", Request.maxRedirects(request, 0)],
      ["Origin", Request.setHeader(request, "Origin", "http://other.test")],
      ["Cookie", Request.setHeader(request, "Cookie", "a=1")]
    ] as const) {
      check(await failureOf(client.send(refused)), { _tag: "RequestError", message: new RegExp(name) })
    }
  }
}

export const fetchSuites = ({ runtime, secureSite }: Setup): Array<Suite> => {
  const shared = { ...contract, ...features, ...platform, ...onFetch }
  const suite = { name: "FetchTransport", layer: FetchTransport.layer }
  if (runtime !== "chromium")
    return [{ ...suite, cases: { ...shared, ...streamedUploads, ...outsideBrowsers, ...cookieJars } }]
  return [
    { ...suite, cases: { ...shared, ...inBrowser } },
    {
      name: "FetchTransport with duplex, over HTTP/2",
      layer: FetchTransport.layerWith({ init: { duplex: "half" } }),
      defaults: { baseUrl: secureSite },
      cases: streamedUploads
    }
  ]
}
