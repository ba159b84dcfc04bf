// What every transport must do, in every runtime.
import { Effect, Stream } from "effect"
import { Body, Request, Response } from "effect-requests"
import { type Cases, check, decode, encode, itemsOf } from "./case.js"

const patterned = (length: number): Uint8Array => new Uint8Array(length).map((_, at) => (at * 7) % 251)

const isPatterned = (chunks: ReadonlyArray<Uint8Array>, length: number): boolean => {
  let at = 0
  return chunks.every((chunk) => chunk.every((byte) => byte === (at++ * 7) % 251)) && at === length
}

const streaming = (url: string, source: Stream.Stream<Uint8Array, unknown>, length?: number): Request.Request =>
  Request.setBody(Request.put(url), Body.stream(source, { length }))

export const contract: Cases = {
  "carries method, target, headers and body both ways": async ({ send, seen }) => {
    const request = Request.make("PROPFIND", "/inspect/a%2Fb\\c?d=%20#e").pipe(
      Request.setHeader("X-In", "1"),
      Request.bodyText("né")
    )
    check(await seen(request), {
      method: "PROPFIND",
      url: /^\/inspect\/a%2Fb(\\|%5C)c\?d=%20$/,
      headers: { "x-in": "1", "content-length": "3", "content-type": /^text\/plain/ },
      body: "né"
    })
    const response = await send(Request.get("/status?code=201#e"))
    check(response, { status: 201, url: /\/status\?code=201#e$/, contentLength: 5 })
    check(response.headers.get("X-Status"), "201")
    check(response.timings.total >= response.timings.firstByte, true)
  },

  "takes a character of a header for a byte": async ({ send }) => {
    const response = await send(Request.setHeader(Request.get("/echo"), "X-Echo", "Ã©"))
    check([response.headers.get("x-echo"), response.headers.get("x-echo-length")], ["Ã©", "2"])
  },

  "moves large bodies intact, from memory and from streams": async ({ client, run, send }) => {
    const bytes = patterned(3_000_000)
    const halves = Stream.make(bytes.subarray(0, 1_000_001), new Uint8Array(0), bytes.subarray(1_000_001))
    for (const body of [Body.bytes(bytes), Body.stream(halves), Body.stream(halves, { length: bytes.length })]) {
      const request = Request.setBody(Request.post("/echo"), body)
      check(isPatterned([(await send(request)).body], bytes.length), true)
      check(isPatterned(await run(itemsOf(client.stream(request))), bytes.length), true)
    }
  },

  "gives no body for HEAD, 204 and 304": async ({ client, run, send }) => {
    for (const request of [
      Request.head("/status?code=200"),
      Request.get("/status?code=204"),
      Request.get("/status?code=304")
    ]) {
      check((await send(request)).body.length, 0)
      check(await run(Effect.flatMap(client.open(request), ({ body }) => itemsOf(body))), [])
    }
  },

  "gives each chunk before the rest has come, and hangs up when the reader stops": async ({
    client,
    run,
    id,
    noted
  }) => {
    check(decode(await run(itemsOf(Stream.take(client.stream(Request.get(`/stall?id=${id}`)), 1)))), "first")
    await noted("closed")
  },

  "hangs up when it is interrupted": async ({ client, run, id, noted }) => {
    const controller = new AbortController()
    const outcome = run(client.send(Request.get(`/silent?id=${id}`)), controller.signal).catch(() => "interrupted")
    await noted("arrived")
    controller.abort()
    check(await outcome, "interrupted")
    await noted("closed")
  },

  "holds the server back while nobody reads, and then reads on": async ({ client, run, id, notes }) => {
    const reading = Effect.gen(function* () {
      const { body } = yield* client.open(Request.get(`/endless?id=${id}`))
      yield* Effect.sleep(1000)
      check(yield* Effect.promise(notes), ["GET /endless"])
      let received = 0
      yield* Stream.runDrain(Stream.takeUntil(body, (chunk) => (received += chunk.length) > 20_000_000))
      return received > 20_000_000
    })
    check(await run(reading), true)
  },

  "keeps streamed chunks within bufferSize": async ({ client, run }) => {
    const request = Request.post("/echo").pipe(Request.bodyBytes(patterned(10_000)), Request.bufferSize(999))
    const chunks = await run(itemsOf(client.stream(request)))
    check([Math.max(...chunks.map((chunk) => chunk.length)), isPatterned(chunks, 10_000)], [999, true])
  },

  "refuses to read a body after its scope": async ({ client, run, failureOf }) => {
    const { body } = await run(client.open(Request.get("/stall")))
    check(await failureOf(itemsOf(body)), { reason: "BodyConsumed" })
  },

  "names the phase that timed out": async ({ client, failureOf }) => {
    const silent = Request.timeout(Request.get("/silent"), { headers: 30 })
    const stalled = Request.timeout(Request.get("/stall"), { body: 30 })
    check(await failureOf(client.send(silent)), { _tag: "TimeoutError", phase: "headers" })
    check(await failureOf(client.send(stalled)), { _tag: "TimeoutError", phase: "body" })
    check(await failureOf(itemsOf(client.stream(stalled))), { phase: "body" })
    check(await failureOf(client.send(Request.deadline(Request.get("/stall"), 100))), { phase: "total" })
  },

  "never takes a broken body for a whole one": async ({ client, failureOf }) => {
    for (const request of [Request.get("/cut"), Request.get("/cut?length=100")]) {
      check(await failureOf(client.send(request)), { _tag: "RequestError", reason: /^(Io|Truncated)$/ })
      check(await failureOf(itemsOf(client.stream(request))), { _tag: "RequestError", reason: /^(Io|Truncated)$/ })
    }
  },

  "decompresses once, and shows the headers as they were sent": async ({ client, run, send, runtime }) => {
    // A browser refuses a compressed answer to a range request.
    const ranged = runtime === "chromium" ? {} : { Range: "bytes=0-" }
    for (const coding of ["gzip", "x-gzip", "GZIP", "deflate", "br", "gzip, deflate", "identity"]) {
      for (const headers of [{}, { "Accept-Encoding": "identity" }, { "Accept-Encoding": "gzip" }, ranged]) {
        const request = Request.setHeaders(Request.get(`/coded?as=${coding}`), headers)
        const response = await send(request)
        check([headers, Response.text(response), response.headers.get("content-encoding")], [{}, "0123456789", coding])
        check(decode(await run(itemsOf(client.stream(request)))), "0123456789")
      }
    }
  },

  "holds bodies to maxContentLength, counting decoded bytes": async ({ client, failureOf, text }) => {
    const limited = (url: string, limit: number) => Request.maxContentLength(Request.get(url), limit)
    const urls = ["/coded?as=identity", "/coded?as=gzip"]
    for (const url of urls) check(await text(limited(url, 10)), "0123456789")
    for (const request of [...urls.map((url) => limited(url, 9)), limited("/endless", 100_000)]) {
      check(await failureOf(client.send(request)), { reason: "BodyTooLarge" })
      check(await failureOf(itemsOf(client.stream(request))), { reason: "BodyTooLarge" })
    }
  },

  "holds headers to maxHeadersLength": async ({ client, failureOf }) => {
    const request = Request.get("/echo").pipe(
      Request.setHeader("X-Echo", "x".repeat(5000)),
      Request.maxHeadersLength(4000)
    )
    check(await failureOf(client.send(request)), { reason: "HeadersTooLarge" })
  },

  "types every failure of the body's source": async ({ client, failureOf }) => {
    const abc = Stream.make(encode("abc"))
    for (const request of [
      streaming("/echo", Stream.concat(abc, Stream.fail("disk"))),
      streaming("/echo", Stream.concat(abc, Stream.die("bug"))),
      streaming("/echo", abc, 4),
      streaming("/echo", abc, 2),
      streaming("/echo", abc, 0)
    ]) {
      check(await failureOf(client.send(request)), { reason: "BodySource" })
    }
  },

  "finalizes the body's source when it is interrupted": async ({ client, run, text }) => {
    const controller = new AbortController()
    let isFinalized = false
    const source = Stream.make(encode("a")).pipe(
      Stream.concat(
        Stream.fromEffect(
          Effect.flatMap(
            Effect.sync(() => setTimeout(() => controller.abort())),
            () => Effect.never
          )
        )
      ),
      Stream.ensuring(Effect.sync(() => (isFinalized = true)))
    )
    check(await run(client.send(streaming("/echo", source)), controller.signal).catch(() => isFinalized), true)
    check(await text(Request.bodyText(Request.post("/echo"), "next")), "next")
  },

  "keeps concurrent responses apart": async ({ client, run }) => {
    const ids = Array.from({ length: 100 }, (_, id) => String(id))
    const send = (id: string) => Effect.map(client.send(Request.bodyText(Request.post("/echo"), id)), Response.text)
    check(await run(Effect.forEach(ids, send, { concurrency: 20 })), ids)
  },

  "refuses a header with a line break": async ({ client, failureOf }) => {
    const request = Request.setHeader(Request.get("/echo"), "X-A", "a\r\nX-B: b")
    check(await failureOf(client.send(request)), { reason: "InvalidRequest", message: /line break/ })
  },

  "follows a redirect once": async ({ send, id, notes }) => {
    const response = await send(Request.bodyText(Request.post(`/redirect?id=${id}&code=307&to=/echo`), "again"))
    check([response.status, Response.text(response), response.url], [200, "again", /\/echo$/])
    check(await notes(), ["POST /redirect"])
  }
}

/** For a transport that sends a request's body as its source gives it. */
export const streamedUploads: Cases = {
  "sends each chunk before the source has given the next": async ({ id, noted, text }) => {
    const second = Stream.fromEffect(Effect.promise(() => noted("data").then(() => encode("b"))))
    check(await text(streaming(`/echo?id=${id}`, Stream.concat(Stream.make(encode("a")), second))), "ab")
  },

  "sends the rest to a server that accepts it early": async ({ send, id, noted, runtime, transport }) => {
    const rest = Effect.delay(Effect.succeed(encode("b")), 100)
    const source = Stream.concat(Stream.make(encode("a")), Stream.fromEffect(rest))
    check(await send(streaming(`/early?code=202&id=${id}`, source)), { status: 202 })
    // These stop sending once they have the whole response.
    if (transport !== "FetchTransport" || (runtime !== "node" && runtime !== "bun")) await noted("whole")
  },

  "stops reading the source, and times out, when the server takes no more": async ({ client, failureOf }) => {
    const chunk = new Uint8Array(256 * 1024)
    const source = Stream.map(Stream.range(1, 1024), () => chunk)
    const request = Request.timeout(streaming("/deaf", source), { send: 300, headers: 10_000 })
    check(await failureOf(client.send(request)), { _tag: "TimeoutError", phase: "send" })
  }
}

/** For everywhere but a browser, which keeps redirects and cookies to itself. */
export const outsideBrowsers: Cases = {
  "keeps Set-Cookie headers apart": async ({ send }) => {
    check((await send(Request.get("/cookies"))).headers.getAll("set-cookie"), [
      "a=1; Max-Age=60",
      /^b=2; Expires=Tue, /
    ])
  },

  "returns, counts and records redirects": async ({ client, send, failureOf }) => {
    const twice = Request.get(`/redirect?to=${encodeURIComponent("/redirect?to=/echo")}`)
    check((await send(twice)).history, [{ status: 302 }, { status: 302 }])
    check(await send(Request.maxRedirects(twice, 0)), { status: 302 })
    check(await failureOf(client.send(Request.maxRedirects(twice, 1))), { reason: "TooManyRedirects" })
  },

  "follows a redirect whose body never ends": async ({ send, id, noted }) => {
    check(await send(Request.get(`/redirect?id=${id}&stalls&to=/echo`)), { status: 200 })
    await noted("closed")
  },

  "keeps credentials from another origin": async ({ seen, otherSite }) => {
    const request = Request.get(`/redirect?to=${otherSite}/inspect`).pipe(
      Request.bearerToken("t"),
      Request.setHeader("X-Api-Key", "k")
    )
    check(await seen(request), { url: "/inspect", headers: { authorization: undefined, "x-api-key": undefined } })
  },

  "takes an answer that comes before the request has ended": async ({ send }) => {
    const source = Stream.concat(Stream.make(encode("a")), Stream.never)
    check(await send(streaming("/early?code=413", source)), { status: 413 })
  },

  "states the length of a stream": async ({ seen, runtime, transport }) => {
    const isAlwaysChunked = runtime === "deno" && transport === "FetchTransport"
    check(await seen(streaming("/inspect", Stream.make(encode("abc")), 3)), {
      body: "abc",
      headers: { "content-length": isAlwaysChunked ? undefined : "3" }
    })
  }
}
