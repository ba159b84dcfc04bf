// A small body that comes with its head takes a shorter way. It must behave as any other streamed body does.
import { gzipSync } from "node:zlib"
import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Layer, Scope, Stream } from "effect"
import { Client, NodeTransport, PlatformHttpClient, Request, Response, Transport } from "effect-requests"
import { fork, provideScope } from "../support/effect/runtime.js"
import { HttpClient, reasonOf } from "../support/effect/httpClient.js"
import { it } from "../support/effect/it.js"
import { eventually, OK, rawServer, thenClose, wire } from "../support/servers/http.js"
import { drain } from "../support/streams.js"

const CHUNKED = "HTTP/1.1 200 OK|Transfer-Encoding: chunked||1|o|1|k|0||"
const SILENT = (): void => {}

const onSockets = (client: Client.Client = Client.make()) =>
  Effect.provide(Layer.provideMerge(PlatformHttpClient.layerWith({ client }), NodeTransport.layer))

const textOf = (chunks: ReadonlyArray<Uint8Array>): string => Buffer.concat(chunks).toString()

it.scopedLive.each([OK, CHUNKED])("it is counted, and can be read once: %s", (reply) =>
  Effect.gen(function* () {
    const { url } = yield* rawServer(reply, reply, reply)
    const { body, bytesReceived } = yield* Client.open(Request.get(url))
    expect([yield* bytesReceived, textOf((yield* drain(body)).items), yield* bytesReceived]).toEqual([0, "ok", 2])
    expect((yield* drain(body)).error).toMatchObject({ reason: "BodyConsumed" })

    const whole = yield* HttpClient.get(url)
    expect([yield* whole.text, yield* whole.text, textOf((yield* drain(whole.stream)).items)]).toEqual([
      "ok",
      "ok",
      "ok"
    ])
    const streamed = yield* HttpClient.get(url)
    expect(textOf((yield* drain(streamed.stream)).items)).toBe("ok")
    expect((yield* Effect.flip(streamed.text)).cause).toMatchObject({ reason: "BodyConsumed" })
  }).pipe(onSockets())
)

it.scopedLive("it is cut into chunks of bufferSize", () =>
  Effect.gen(function* () {
    const request = Request.bufferSize(Request.get((yield* rawServer(OK, OK)).url), 1)
    expect((yield* drain(Client.stream(request))).items.length).toBe(2)
    expect((yield* drain((yield* Client.open(request)).body)).items.length).toBe(2)
  }).pipe(onSockets())
)

it.scopedLive("it is decompressed, and is no success if it is cut short", () =>
  Effect.gen(function* () {
    const zipped = gzipSync("ok")
    const head = wire(`HTTP/1.1 200 OK|Content-Encoding: gzip|Content-Length: ${zipped.length}||`)
    const { url } = yield* rawServer(
      (socket) => socket.write(Buffer.concat([head, zipped])),
      thenClose("HTTP/1.1 200 OK|Transfer-Encoding: chunked||1|o|broken|")
    )
    expect(yield* (yield* HttpClient.get(url)).text).toBe("ok")
    expect(reasonOf(yield* Effect.flip((yield* HttpClient.get(url)).text))).toBe("Decode")
  }).pipe(onSockets())
)

it.scopedLive("an interceptor sees a stream, and what it makes of it is what is read", () =>
  Effect.gen(function* () {
    const { url } = yield* rawServer(OK)
    const client = Client.use(Client.make(), (request, next) =>
      Effect.flatMap(next(request), (response) => {
        expect(response.stream).toBeDefined()
        return Effect.map(Response.buffer(response), ({ body }) =>
          Response.make(request, { body: `${textOf([body])}!` })
        )
      })
    )
    expect(yield* Effect.flatMap(HttpClient.get(url), ({ text }) => text).pipe(onSockets(client))).toBe("ok!")
  })
)

it.scopedLive("a Transport that wraps NodeTransport is not bypassed", () =>
  Effect.gen(function* () {
    const { url } = yield* rawServer(OK)
    const inner = yield* Transport
    const seen: Array<string> = []
    const exchange: Transport["exchange"] = (request, scope) => (
      seen.push(request.method),
      inner.exchange(request, scope)
    )
    yield* Effect.provideService(Stream.runDrain(Client.stream(Request.get(url))), Transport, { ...inner, exchange })
    expect(seen).toEqual(["GET"])
  }).pipe(onSockets())
)

it.scopedLive.each(["Client.open", "withScope"])("closing the scope of %s ends the wait for a head", (kind) =>
  Effect.gen(function* () {
    const server = yield* rawServer(SILENT)
    const http = HttpClient.withScope(yield* HttpClient.HttpClient)
    const call: Effect.Effect<unknown, unknown, Transport | Scope.Scope> =
      kind === "withScope" ? http.get(server.url) : Client.open(Request.get(server.url))
    const scope = yield* Scope.make()
    const waiting = yield* fork(Effect.flip(provideScope(call, scope)))
    yield* eventually(() => server.heads.length === 1)
    yield* Scope.close(scope, Exit.void)
    yield* Fiber.join(waiting)
    yield* eventually(() => server.openCount() === 0)
    yield* Effect.flip(provideScope(call, scope))
    expect(server.heads.length).toBe(1)
  }).pipe(onSockets())
)
