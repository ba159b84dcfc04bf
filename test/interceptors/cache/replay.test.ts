import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Auth, Client, CookieJar, type FakeTransport, HttpCache, Request, Response } from "effect-requests"
import type { Transport } from "effect-requests"
import { cassetteOver } from "../../support/cassettes.js"
import { it } from "../../support/effect/it.js"
import { FRESH, page } from "./harness.js"

const logIn = (user: string) => Request.post(`https://shop.test/login/${user}`)

const secrets: Readonly<Record<string, string>> = { ann: "k3j4h5g6f7d8s9a0", bob: "z1x2c3v4b5n6m7q8" }

const site: FakeTransport.Routes = {
  "POST /login/:user": (_, { user = "" }) => ({
    headers: { "Set-Cookie": `id=${secrets[user]}; Path=/` },
    body: secrets[user]
  }),
  "GET /page": ({ headers }) => ({
    headers: FRESH,
    body: Object.keys(secrets).find((user) => [...headers].join().includes(secrets[user] ?? "?"))
  })
}

const logins: Record<string, (user: string) => Effect.Effect<Request.Request, unknown, Transport>> = {
  "a jar": (user) =>
    Effect.flatMap(CookieJar.make(), (jar) =>
      Effect.as(Client.send(Request.cookieJar(logIn(user), jar)), Request.cookieJar(page, jar))
    ),
  "an authenticator": (user) =>
    Effect.map(Auth.refreshingBearer(Effect.map(Client.send(logIn(user)), Response.text)), (own) =>
      Request.authenticator(page, own)
    )
}

it.scopedLive.each(Object.entries(logins))(
  "users whose secrets a cassette has masked are kept apart by %s",
  ([, login]) =>
    Effect.gen(function* () {
      const program = Effect.gen(function* () {
        const client = Client.useEachHop(
          Client.make(),
          yield* Effect.provide(HttpCache.make(), HttpCache.layerMemory())
        )
        const requests = yield* Effect.forEach(["ann", "bob"], login)
        return (yield* Effect.forEach([...requests, ...requests], client.send)).map((got) => Response.text(got)).join()
      })
      const cassette = yield* cassetteOver(site)
      expect([yield* cassette.record(program), yield* cassette.replay(program)]).toEqual([
        "ann,bob,ann,bob",
        "ann,bob,ann,bob"
      ])
    })
)
