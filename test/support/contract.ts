// What every Transport must do. Each test scripts a server in the fake's terms, and a Subject plays that script.
import type { IncomingMessage, ServerResponse } from "node:http"
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2"
import type { Writable } from "node:stream"
import { buffer } from "node:stream/consumers"
import { gzipSync } from "node:zlib"
import { describe, expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, type Layer, type Scope, Stream } from "effect"
import { Body, Client, type FakeTransport, Headers, Request, Response, type Transport } from "effect-requests"
import { withExtras } from "../../src/model/request/requestValue.js"
import { bytesOf, collect, collectText, sameBytes, seededBytes, textOf } from "./samples/data.js"
import { callback, catchError, fork, repeatValue } from "./effect/runtime.js"
import { it } from "./effect/it.js"

type Seen = Pick<FakeTransport.Received, "method" | "path" | "headers" | "body">
type Reply = Pick<FakeTransport.Reply, "status" | "delay" | "body"> & {
  headers?: Record<string, string | Array<string>>
}
export type Script = (request: Seen) => Reply

export type Subject = (
  script: Script
) => Effect.Effect<{ readonly client: Client.Client; readonly layer: Layer.Layer<Transport> }, never, Scope.Scope>

/** Plays a script on one of Node's own servers. */
export const listenerFor =
  (script: Script) =>
  (request: IncomingMessage | Http2ServerRequest, response: ServerResponse | Http2ServerResponse): void => {
    const output: Writable = response
    // Node 24 completes writes to a dead response on the next tick, so an endless body would never see the close.
    const write = (chunk: string | Uint8Array) =>
      callback<void>((resume) => void output.write(chunk, () => setImmediate(resume, Effect.void)))
    const serve = Effect.gen(function* () {
      const body = yield* Effect.tryPromise(() => buffer(request))
      const headers = Headers.make(request.headers)
      const reply = script({ method: request.method ?? "", path: request.url ?? "", headers, body })
      if (reply.delay !== undefined) yield* Effect.sleep(reply.delay)
      response.statusCode = reply.status ?? 200
      for (const [name, value] of Object.entries(reply.headers ?? {})) response.setHeader(name, value)
      const content = reply.body ?? ""
      if (typeof content === "string" || content instanceof Uint8Array) return void output.end(content)
      yield* Stream.runForEach(content, write)
      output.end()
    })
    const fiber = Effect.runFork(catchError(serve, () => Effect.sync(() => output.destroy(new Error("scripted")))))
    output.on("error", () => {}).on("close", () => Effect.runFork(Fiber.interrupt(fiber)))
  }

const stalling = (start: string): Stream.Stream<string> => Stream.concat(Stream.make(start), Stream.never)
const UNWANTED: Record<string, Reply["body"]> = {
  "/stalled": stalling("a"),
  "/endless": repeatValue(new Uint8Array(4096)),
  "/broken": Stream.concat(Stream.make("part"), Stream.fromEffect(Effect.delay(Effect.fail("cut"), 5))),
  "/large": "x".repeat(101)
}
const echo: Script = ({ body }) => ({ body })

export const transportContract = (name: string, subject: Subject): void => {
  const test = <E>(
    title: string,
    script: Script,
    body: (client: Client.Client) => Effect.Effect<unknown, E, Transport | Scope.Scope>
  ) =>
    it.scopedLive(title, () =>
      Effect.flatMap(subject(script), ({ client, layer }) => Effect.provide(Effect.scoped(body(client)), layer))
    )

  describe(`transport contract: ${name}`, () => {
    test(
      "carries method, target, headers and body both ways",
      ({ method, path, headers, body }) => ({
        status: 201,
        headers: {
          "X-Seen": `${method} ${path} ${headers.get("x-in")} ${headers.get("content-length")}`,
          "Set-Cookie": ["a=1", "b=2"]
        },
        body
      }),
      (client) =>
        Effect.gen(function* () {
          const response = yield* Request.make("PROPFIND", "/a%2Fb?c=%20").pipe(
            Request.setHeader("X-In", "1"),
            Request.bodyText("né"),
            client.send
          )
          expect(response.status).toBe(201)
          expect(response.headers.get("x-seen")).toBe("PROPFIND /a%2Fb?c=%20 1 3")
          expect(response.headers.getAll("set-cookie")).toEqual(["a=1", "b=2"])
          expect(response.body).toEqual(bytesOf("né"))
          expect(response.url).toMatch(/^https?:\/\/[^/]+\/a%2Fb\?c=%20$/)
          expect(response.timings.total).toBeGreaterThanOrEqual(response.timings.firstByte)
        })
    )

    test("moves large bodies intact, from memory and from streams", echo, (client) =>
      Effect.gen(function* () {
        const bytes = seededBytes(3_000_000)
        const halves = Stream.make(bytes.subarray(0, 1_000_001), new Uint8Array(0), bytes.subarray(1_000_001))
        for (const body of [Body.bytes(bytes), Body.stream(halves), Body.stream(halves, { length: bytes.length })]) {
          const request = Request.setBody(Request.post("/"), body)
          expect(sameBytes((yield* client.send(request)).body, bytes)).toBe(true)
          expect(sameBytes(Buffer.concat(yield* collect(client.stream(request))), bytes)).toBe(true)
        }
      })
    )

    test(
      "gives no body for HEAD, 204 and 304",
      ({ path }) =>
        path === "/" ? { headers: { "Content-Length": "5" }, body: "hello" } : { status: Number(path.slice(1)) },
      (client) =>
        Effect.gen(function* () {
          for (const request of [Request.head("/"), Request.get("/204"), Request.get("/304")]) {
            expect((yield* client.send(request)).body).toEqual(new Uint8Array(0))
            expect(yield* collect((yield* client.open(request)).body)).toEqual([])
          }
        })
    )

    test(
      "gives the head, and each chunk, before the rest has come",
      () => ({ body: stalling("first") }),
      (client) =>
        Effect.gen(function* () {
          const response = yield* client.open(Request.get("/"))
          expect(response.contentLength).toBeUndefined()
          expect(yield* collectText(Stream.take(response.body, 1))).toBe("first")
          expect(yield* response.bytesReceived).toBe(5)
        })
    )

    test(
      "keeps streamed chunks within bufferSize",
      () => ({ headers: { "Content-Length": "10000" }, body: seededBytes(10_000) }),
      (client) =>
        Effect.gen(function* () {
          const response = yield* client.open(Request.bufferSize(Request.get("/"), 999))
          const chunks = yield* collect(response.body)
          expect(response.contentLength).toBe(10_000)
          expect(Math.max(...chunks.map((chunk) => chunk.length))).toBe(999)
          expect(sameBytes(Buffer.concat(chunks), seededBytes(10_000))).toBe(true)
        })
    )

    test(
      "refuses to read a body twice, or after its scope",
      () => ({ body: stalling("a") }),
      (client) =>
        Effect.gen(function* () {
          const open = yield* client.open(Request.get("/"))
          yield* Stream.runHead(open.body)
          expect(yield* Effect.flip(collect(open.body))).toMatchObject({ reason: "BodyConsumed" })
          const closed = yield* Effect.scoped(client.open(Request.get("/")))
          expect(yield* Effect.flip(collect(closed.body))).toMatchObject({ reason: "BodyConsumed" })
        })
    )

    test(
      "names the phase that timed out",
      ({ path }) => (path === "/late" ? { delay: "1 minute" } : { body: stalling("{") }),
      (client) =>
        Effect.gen(function* () {
          const late = Request.timeout(Request.get("/late"), { headers: 30 })
          const stalled = Request.timeout(Request.get("/stalled"), { body: 30 })
          expect(yield* Effect.flip(client.send(late))).toMatchObject({ _tag: "TimeoutError", phase: "headers" })
          expect(yield* Effect.flip(client.send(stalled))).toMatchObject({ _tag: "TimeoutError", phase: "body" })
          expect(yield* Effect.flip(collect(client.stream(stalled)))).toMatchObject({ phase: "body" })
          const bounded = Request.deadline(Request.get("/stalled"), 100)
          expect(yield* Effect.flip(client.send(bounded))).toMatchObject({ phase: "total" })
          expect(yield* Effect.flip(collect(client.stream(bounded)))).toMatchObject({ phase: "total" })
        })
    )

    test(
      "never takes a broken body for a whole one",
      () => ({ body: Stream.concat(Stream.make("part"), Stream.fromEffect(Effect.delay(Effect.fail("cut"), 20))) }),
      (client) =>
        Effect.gen(function* () {
          expect(yield* Effect.flip(client.send(Request.get("/")))).toMatchObject({ _tag: "RequestError" })
          const seen: Array<string> = []
          const reading = Stream.runForEach(client.stream(Request.get("/")), (chunk) =>
            Effect.sync(() => seen.push(textOf(chunk)))
          )
          expect(yield* Effect.flip(reading)).toMatchObject({ _tag: "RequestError" })
          expect(seen).toEqual(["part"])
        })
    )

    test(
      "holds bodies to maxContentLength, counting decoded bytes",
      ({ path }) =>
        path === "/endless"
          ? { body: repeatValue(new Uint8Array(4096)) }
          : path === "/gzip"
            ? { headers: { "Content-Encoding": "gzip" }, body: gzipSync("0123456789") }
            : { body: "0123456789" },
      (client) =>
        Effect.gen(function* () {
          const limited = (path: string, limit: number) => Request.maxContentLength(Request.get(path), limit)
          for (const path of ["/plain", "/gzip"]) {
            expect(Response.text(yield* client.send(limited(path, 10)))).toBe("0123456789")
            expect(yield* collectText(client.stream(limited(path, 10)))).toBe("0123456789")
          }
          for (const request of [limited("/plain", 9), limited("/gzip", 9), limited("/endless", 100_000)]) {
            const tooLarge = { reason: "BodyTooLarge", message: expect.stringContaining("maxContentLength") as string }
            expect(yield* Effect.flip(client.send(request))).toMatchObject(tooLarge)
            expect(yield* Effect.flip(collect(client.stream(request)))).toMatchObject(tooLarge)
          }
        })
    )

    test(
      "tells onHead of the head, and lets no body that is not wanted fail or hold up the exchange",
      ({ path }) => ({ status: 418, headers: { "X-Path": path }, body: UNWANTED[path] ?? "whole" }),
      (client) =>
        Effect.gen(function* () {
          const heard: Array<string> = []
          const onHead = (status: number, headers: Headers.Headers): boolean => {
            heard.push(`${status} ${headers.get("x-path")}`)
            return false
          }
          const discarding = Client.useEachHop(client, (hop, next) => next(withExtras(hop, { onHead })))
          for (const path of ["/", ...Object.keys(UNWANTED)]) {
            const request = Request.maxContentLength(Request.get(path), 100)
            const [buffered, streamed] = yield* Effect.all(
              [discarding.send(request), Effect.flatMap(discarding.open(request), ({ body }) => collectText(body))],
              { concurrency: 2 }
            )
            const text = path === "/" ? "whole" : ""
            expect([buffered.status, Response.text(buffered), streamed]).toEqual([418, text, text])
            expect(new Set(heard.splice(0))).toEqual(new Set([`418 ${path}`]))
          }
        })
    )

    test(
      "tells onHead of a head whose body is wanted and too large",
      () => ({ body: "0123456789" }),
      (client) =>
        Effect.gen(function* () {
          const heard: Array<number> = []
          const onHead = (status: number): boolean => heard.push(status) > 0
          const listening = Client.useEachHop(client, (hop, next) => next(withExtras(hop, { onHead })))
          const error = yield* Effect.flip(listening.send(Request.maxContentLength(Request.get("/"), 9)))
          expect([error, heard]).toMatchObject([{ reason: "BodyTooLarge" }, [200]])
        })
    )

    test(
      "holds headers to maxHeadersLength",
      () => ({ headers: { "X-Large": "x".repeat(5000) } }),
      (client) =>
        Effect.gen(function* () {
          const error = yield* Effect.flip(client.send(Request.maxHeadersLength(Request.get("/"), 4000)))
          expect(error).toMatchObject({ reason: "HeadersTooLarge" })
          expect(error.message).toMatch(/4000.*maxHeadersLength/)
        })
    )

    test("types every failure of the body's source", echo, (client) =>
      Effect.gen(function* () {
        const abc = Stream.make(bytesOf("abc"))
        const bodies = [
          Body.stream(Stream.concat(abc, Stream.fail("disk"))),
          Body.stream(Stream.concat(abc, Stream.die("bug"))),
          Body.stream(abc, { length: 4 }),
          Body.stream(abc, { length: 2 }),
          Body.stream(Stream.concat(abc, abc), { length: 3 }),
          Body.stream(abc, { length: 0 }),
          Body.stream(Stream.make("text" as unknown as Uint8Array))
        ]
        for (const body of bodies) {
          expect(yield* Effect.flip(client.send(Request.setBody(Request.put("/"), body)))).toMatchObject({
            reason: "BodySource"
          })
        }
      })
    )

    test("finalizes the body's source when interrupted, and goes on working", echo, (client) =>
      Effect.gen(function* () {
        const started = yield* Deferred.make<void>()
        let finalized = false
        const source = Stream.make(bytesOf("a")).pipe(
          Stream.concat(Stream.fromEffect(Effect.andThen(Deferred.succeed(started, undefined), Effect.never))),
          Stream.ensuring(Effect.sync(() => (finalized = true)))
        )
        const fiber = yield* fork(client.send(Request.setBody(Request.post("/"), Body.stream(source))))
        yield* Deferred.await(started)
        yield* Fiber.interrupt(fiber)
        expect(finalized).toBe(true)
        expect(Response.text(yield* client.send(Request.bodyText(Request.post("/"), "next")))).toBe("next")
      })
    )

    test("keeps concurrent responses apart", echo, (client) =>
      Effect.gen(function* () {
        const ids = Array.from({ length: 300 }, (_, id) => String(id))
        const send = (id: string) => Effect.map(client.send(Request.bodyText(Request.post("/"), id)), Response.text)
        expect(yield* Effect.forEach(ids, send, { concurrency: 40 })).toEqual(ids)
      })
    )

    test("refuses a header with a line break", echo, (client) =>
      Effect.gen(function* () {
        const error = yield* Effect.flip(client.send(Request.setHeader(Request.get("/"), "X-A", "a\r\nX-B: b")))
        expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
        expect(error.message).toContain("line break")
      })
    )
  })
}
