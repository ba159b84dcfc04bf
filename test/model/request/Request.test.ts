import { inspect } from "node:util"
import { describe, expect, it } from "@effect/vitest"
import { Cause, Duration, Effect, Redacted, Schema } from "effect"
import { Client, FakeTransport, Headers, Request, Response } from "effect-requests"
import { merge, prettyWithCauses } from "../../support/effect/runtime.js"
import { seen } from "../../support/seen.js"

const get = Request.get("http://h.test")

describe("URLs", () => {
  it.effect.each([
    ["  HTTP://H.Test:80  ", "http://h.test/", "h.test"],
    ["http://bücher.test/ü?q=é x#f", "http://xn--bcher-kva.test/%C3%BC?q=%C3%A9%20x", "xn--bcher-kva.test"],
    ["https://[0:0::1]:8443/a", "https://[::1]:8443/a", "[::1]:8443"],
    ["http://h.test?q", "http://h.test/?q", "h.test"],
    [
      "http://h.test/a~b/%7Ec/%2e%2e/?x=a%20b&s=p%2Fq%3D'[1]%",
      "http://h.test/a~b/%7Ec/%2e%2e/?x=a%20b&s=p%2Fq%3D'[1]%",
      "h.test"
    ],
    ["http://h.test/a/./b/../c?d=/../", "http://h.test/a/c?d=/../", "h.test"],
    ["http://h.test/@me?to=a@b.test", "http://h.test/@me?to=a@b.test", "h.test"]
  ] as const)("%j", ([url, sent, host]) =>
    Effect.map(seen(Request.get(url)), (request) =>
      expect([request.url, request.headers.get("host")]).toEqual([sent, host])
    )
  )

  it.effect.each([
    ["example.org/a", "no scheme"],
    ["localhost:8080", "no scheme"],
    ["", "no scheme"],
    ["gopher://h.test", "not supported"],
    ["http://", "no valid host"],
    ["http://a b/", "no valid host"],
    ["http://::1/", "brackets"],
    ["http://a.test\\@b.test/", "no valid host"],
    ["http://u:/password@h.test", "percent-encoded"],
    ["http://h.test:70000", "65535"],
    ["http://h.test/a\r\nX: y", "line break"]
  ] as const)("%j is refused", ([url, why]) =>
    Effect.map(Effect.flip(seen(Request.get(url))), (error) =>
      expect(error).toMatchObject({ reason: "InvalidUrl", message: expect.stringContaining(why) as string })
    )
  )

  it("adds and replaces parameters, and leaves the others alone", () => {
    const signed = Request.get("http://h.test/?x=a%20b&s=p%2Fq%3D#f")
    const params = { n: 1.5, tag: ["a b", "c&d"], on: true, skipped: undefined, odd: "\ud800" }
    expect(Request.appendQuery(signed, params).url).toBe(
      "http://h.test/?x=a%20b&s=p%2Fq%3D&n=1.5&tag=a%20b&tag=c%26d&on=true&odd=%EF%BF%BD#f"
    )
    expect(
      signed.pipe(
        Request.appendQuery([
          ["x", 1],
          ["x", 2]
        ])
      ).url
    ).toBe("http://h.test/?x=a%20b&s=p%2Fq%3D&x=1&x=2#f")
    expect(Request.setQuery(signed, new URLSearchParams("x=new")).url).toBe("http://h.test/?s=p%2Fq%3D&x=new#f")
    expect(Request.setQuery(signed, { x: undefined, s: null }).url).toBe("http://h.test/#f")
    expect(signed.url).toBe("http://h.test/?x=a%20b&s=p%2Fq%3D#f")
  })
})

describe("headers", () => {
  it.effect("the caller's replace ours, keep their case, and can suppress one", () =>
    Effect.gen(function* () {
      const request = get.pipe(
        Request.setHeaders({ "user-AGENT": "old", "X-Many": ["1", "2"] }),
        Request.setHeader("USER-agent", "mine"),
        Request.removeHeader("Accept"),
        Request.decompress(false)
      )
      expect([...(yield* seen(request)).headers]).toEqual([
        ["Host", "h.test"],
        ["X-Many", "1"],
        ["X-Many", "2"],
        ["USER-agent", "mine"]
      ])
    })
  )

  it("are looked up in any case", () => {
    const headers = Headers.make([
      ["A", "1"],
      ["b", 2],
      ["a", "3"]
    ])
    expect([headers.get("a"), headers.getAll("A"), headers.get("B"), headers.has("c")]).toEqual([
      "1, 3",
      ["1", "3"],
      "2",
      false
    ])
  })

  it.effect.each([
    [Request.get("http://us%40er:p%3A@x@h.test"), `Basic ${btoa("us@er:p:@x")}`],
    [Request.basicAuth(get, "zoë", Redacted.make("pw")), `Basic ${Buffer.from("zoë:pw").toString("base64")}`],
    [Request.bearerToken(Request.get("http://u:p@h.test"), "t"), "Bearer t"],
    [Request.setHeader(Request.bearerToken(get, "t"), "Authorization", "Own"), "Own"],
    [Request.get("http://@h.test"), undefined]
  ] as const)("carry auth (%#)", ([request, expected]) =>
    Effect.map(seen(request), ({ headers }) => expect(headers.get("authorization")).toBe(expected))
  )
})

describe("what cannot be sent", () => {
  const circular: Record<string, unknown> = {}
  circular.self = circular

  it.effect.each([
    [Request.setHeader("X", "a\nb"), "line break"],
    [Request.setHeader("X\r\nY", "a"), "line break"],
    [Request.setHeader("X Y", "a"), "header name"],
    [Request.setHeader("X", "日本"), "percent-encode"],
    [Request.setHeader("Transfer-Encoding", "gzip"), "chunked"],
    [Request.bearerToken("a\r\nb"), "line break"],
    [Request.basicAuth("a:b", "c"), "colon"],
    [Request.bodyText("a", "text/plain\r\nX: y"), "line break"],
    [Request.setMethod("GET / HTTP/1.1\r\n"), "method"],
    [Request.bodyJson(circular), "JSON"],
    [Request.bodyJson(undefined), "JSON"],
    [Request.appendQuery({ nested: {} as string }), "nested"],
    [Request.timeout("soon" as "1 second"), "timeout"],
    [Request.timeout(0), "timeout"],
    [Request.timeout({ read: 5 } as Request.PhaseTimeouts), "phase"],
    [Request.deadline("never" as "1 second"), "deadline"],
    [Request.maxRedirects(-1), "maxRedirects"],
    [Request.maxContentLength(NaN), "maxContentLength"],
    [Request.bufferSize(0), "bufferSize"],
    [Request.httpVersion("3" as "2"), "httpVersion"]
  ] as const)("is a typed error that says why (%#)", ([change, why]) =>
    Effect.map(Effect.flip(seen(change(get))), (error) =>
      expect(error).toMatchObject({ reason: "InvalidRequest", message: expect.stringContaining(why) as string })
    )
  )

  it.effect("does not include an endless timeout", () =>
    Effect.map(seen(get.pipe(Request.timeout(Duration.infinity), Request.deadline(Duration.infinity))), ({ path }) =>
      expect(path).toBe("/")
    )
  )
})

describe("secrets", () => {
  const SECRET = "s3cr3t value"
  const printings = (value: unknown): string =>
    [
      String(value),
      JSON.stringify(value),
      inspect(value, { depth: 20 }),
      // As Node prints an error that nobody caught.
      value instanceof Error ? inspect(value, { depth: 20, customInspect: false }) : "",
      prettyWithCauses(Cause.fail(value))
    ].join("\n")

  it.effect.each([
    Request.get(`http://u:${SECRET}@h.test`),
    Request.get(`u:${SECRET}@h.test`),
    Request.get(`http://u:/${SECRET}@h.test`),
    Request.basicAuth(get, "u", SECRET),
    Request.get("http://h.test/?X-Amz-Signature=s3cr3t"),
    Request.bearerToken(get, `${SECRET}\n`),
    Request.setHeader(get, "Authorization", SECRET),
    Request.setHeader(get, "X-Own", Redacted.make(SECRET)),
    Request.appendQuery(get, { key: Redacted.make(SECRET) }),
    Request.bodyJson(get, { password: Redacted.make(SECRET) }),
    Request.bodyForm(get, { password: Redacted.make(SECRET) }),
    Request.proxy(get, `http://u:${SECRET}@proxy.test`),
    Request.tls(get, { cert: SECRET, key: SECRET, passphrase: SECRET })
  ])("are not printed with a request, a response or an error, even when echoed (%#)", (request) =>
    Effect.gen(function* () {
      const echo = FakeTransport.make(({ headers, path, text }) => ({
        status: 400,
        headers: { "Set-Cookie": `s=${SECRET}` },
        json: [headers.get("authorization"), headers.get("x-own"), path, text].join(" ")
      }))
      const sent = Effect.provide(Client.send(request), echo.layer)
      const values = [
        request,
        request.settings,
        yield* merge(sent),
        yield* Effect.flip(Effect.flatMap(sent, Response.filterStatusOk)),
        yield* Effect.flip(Effect.flatMap(sent, Response.schemaJson(Schema.Number))),
        echo.requests
      ]
      expect(values.map(printings).join("\n")).not.toMatch(/s3cr3t|dTpzM2NyM3Q/)
    })
  )

  it.effect("are sent as they are", () =>
    Effect.gen(function* () {
      const secret = Redacted.make("a b")
      const request = get.pipe(
        Request.appendQuery({ k: secret }),
        Request.setHeader("X", secret),
        Request.bodyJson({ k: [secret] })
      )
      const { path, headers, text } = yield* seen(request)
      expect([path, headers.get("x"), text]).toEqual(["/?k=a%20b", "a b", '{"k":["a b"]}'])
    })
  )
})
