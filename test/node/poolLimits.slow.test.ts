import { execFile } from "node:child_process"
import { promisify } from "node:util"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request } from "effect-requests"
import { eventually, httpServer, OK, rawServer } from "../support/servers/http.js"
import { test } from "../support/transportTest.js"

test("400 origins in turn all answer a process that may open 256 files", () =>
  Effect.gen(function* () {
    const { port } = yield* rawServer(OK)
    const script = 'ulimit -n 256 && exec "$0" --import tsx test/support/scripts/manyOrigins.ts "$1"'
    const { stdout } = yield* Effect.promise((signal) =>
      promisify(execFile)("sh", ["-c", script, process.execPath, String(port)], { signal })
    )
    expect(stdout).toBe("400\n")
  }))

test("a thousand streams start on one origin, and a further request is answered", () =>
  Effect.gen(function* () {
    const { url } = yield* httpServer((request, out) => (request.url === "/" ? out.end() : out.write("a")))
    yield* Effect.replicateEffect(Client.open(Request.get(`${url}/events`)), 1000, { concurrency: "unbounded" })
    expect((yield* Client.send(Request.get(url))).status).toBe(200)
  }))

test("streams whose server holds back the head do not starve the origin", () =>
  Effect.gen(function* () {
    const { url, sockets } = yield* httpServer((request, out) => request.url === "/" && out.end())
    yield* Effect.replicateEffect(Effect.forkScoped(Client.open(Request.get(`${url}/events`))), 128)
    yield* eventually(() => sockets.length === 128)
    expect((yield* Client.send(Request.timeout(Request.get(url), { pool: "10 seconds" }))).status).toBe(200)
  }))
