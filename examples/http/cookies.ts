// Logs in, saves the session to a file that curl can read too, and picks it up again with a new jar.
import type { RequestListener } from "node:http"
import { NodeFileSystem } from "@effect/platform-node"
import { Console, Effect } from "effect"
import { Client, CookieJar, Request, Response } from "effect-requests"
import { localServer, localTransport } from "../support/localServer.js"
import { tempDirectory } from "../support/tempDirectory.js"

const site: RequestListener = ({ url, headers }, response) => {
  if (url === "/login") {
    const cookies = ["session=4f1c9a; HttpOnly", "theme=dark; Max-Age=86400"]
    response.writeHead(303, { Location: "/me", "Set-Cookie": cookies }).end()
  } else response.end(headers.cookie?.includes("session=4f1c9a") ? "logged in" : "anonymous")
}

const program = Effect.gen(function* () {
  const baseUrl = yield* localServer(site)
  const file = `${yield* tempDirectory}/cookies.txt`
  const report = (label: string, cookieJar: CookieJar.CookieJar, request: Request.Request) =>
    Effect.gen(function* () {
      const response = yield* Client.make({ baseUrl, cookieJar }).send(request)
      const names = (yield* CookieJar.all(cookieJar)).map(({ name }) => name)
      yield* Console.log(`${label}: ${Response.text(response)}, with ${names.join(" and ")}`)
    })

  const jar = yield* CookieJar.make()
  yield* report("after login", jar, Request.post("/login").pipe(Request.bodyForm({ user: "demo" })))
  yield* CookieJar.save(jar, file)

  const restored = yield* CookieJar.make()
  yield* CookieJar.load(restored, file)
  yield* report("from the file", restored, Request.get("/me"))

  yield* CookieJar.clearSession(restored)
  yield* report("session cleared", restored, Request.get("/me"))
})

await Effect.runPromise(program.pipe(Effect.scoped, Effect.provide([localTransport, NodeFileSystem.layer])))
