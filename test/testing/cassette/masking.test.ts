// Masking must leave a cassette that still replays, with bodies that still parse.
import { mkdirSync, writeFileSync } from "node:fs"
import { dirname } from "node:path"
import { describe, expect } from "@effect/vitest"
import { Effect, Redacted, Stream } from "effect"
import { Client, type FakeTransport, Pagination, Request, Response } from "effect-requests"
import * as FastCheck from "fast-check"
import { SecretMask } from "../../../src/testing/cassette/secrets.js"
import { cassetteOver } from "../../support/cassettes.js"
import { it } from "../../support/effect/it.js"
import { runs } from "../../support/property.js"
import { drain } from "../../support/streams.js"

const get = (path = "/") => Request.get(`http://api.test${path}`)
const post = Request.post("http://api.test/")
const textOf = (request: Request.Request) => Effect.map(Client.send(request), (response) => Response.text(response))
const JSON_TYPE = "application/json"

describe("a masked body keeps its syntax", () => {
  it.scoped.each<[type: string | undefined, body: string, replayed: string]>([
    [JSON_TYPE, '{"id":48151623}', '{"id":0}'],
    [undefined, '[ -1481516230.5e3, 7, "a48151623" ]', '[ 0, 7, "a<redacted>" ]'],
    [JSON_TYPE, "48151623", "0"],
    [JSON_TYPE, '{"a":null,"b":"null"}', '{"a":null,"b":"<redacted>"}'],
    [JSON_TYPE, '{"48151623":1,"nonce-42":2}', '{"<redacted>":1,"<redacted>2":2}'],
    [JSON_TYPE, '{"a":"\\nonce-42"}', '{"a":"<redacted>"}'],
    [JSON_TYPE, '{"a":"{\\"id\\":48151623}"}', '{"a":"{\\"id\\":0}"}'],
    [JSON_TYPE, '{"password":271828,"secret":1}', '{"password":0,"secret":1}'],
    ["application/x-ndjson", '{"id":48151623}\n[48151623]\n', '{"id":0}\n[0]\n'],
    ["text/event-stream", 'id: nonce-42\ndata: {"id":48151623}\n\n', 'id: <redacted>\ndata: {"id":0}\n\n'],
    ["text/xml", '<a id="48151623"/>', '<a id="&lt;redacted&gt;"/>'],
    [undefined, '<?xml version="1.0"?><a>48151623</a>', '<?xml version="1.0"?><a>&lt;redacted&gt;</a>'],
    ["application/x-protobuf", "\n\b48151623\x10\x01", "\n\b********\x10\x01"],
    ["text/plain", "user: 48151623", "user: <redacted>"]
  ])("%s: %j", ([type, body, replayed]) =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": { body, headers: { "Content-Type": type } } }, { secrets: ["null"] })
      const call = textOf(Request.cookies(get(), { user_id: "48151623", nonce: "nonce-42" }))
      expect(yield* cassette.record(call)).toBe(body)
      expect(yield* cassette.replay(call)).toBe(replayed)
    })
  )

  it("whatever part of some JSON is secret", () => {
    FastCheck.assert(
      FastCheck.property(FastCheck.json(), FastCheck.nat(), FastCheck.nat(12), (json, place, length) => {
        const start = place % json.length
        const mask = new SecretMask({ secrets: [json.slice(start, start + 4 + length)] })
        expect(() => JSON.parse(mask.responseBody(json, JSON_TYPE, true)) as unknown).not.toThrow()
      }),
      runs
    )
  })

  it.scoped("in a request too, which then matches with other values", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": { json: { ok: true } } })
      const send = (pin: unknown, cvc: unknown, card: unknown, n = 1) =>
        textOf(Request.bodyJson(post, { pin, cvc, card, sure: Redacted.make(true), n }))
      const marked = send(Redacted.make(48151623), Redacted.make(737), Redacted.make({ number: "4242" }))
      yield* cassette.record(marked)
      const { recordings } = JSON.parse(cassette.text()) as { recordings: [{ request: { text: string } }] }
      const masked = { pin: "<redacted>", cvc: "<redacted>", card: "<redacted>", sure: "<redacted>", n: 1 }
      expect(JSON.parse(recordings[0].request.text)).toEqual(masked)
      for (const call of [marked, send(1, 2, "any")]) expect(yield* cassette.replay(call)).toBe('{"ok":true}')
      expect(yield* Effect.flip(cassette.replay(send(1, 2, "any", 2)))).toMatchObject({ reason: "Unmatched" })
    })
  )
})

describe("what only looks like a credential", () => {
  const pagesBy = (name: string): FakeTransport.Routes => ({
    "*": ({ url }) => {
      const page = Number(new URL(url).searchParams.get(name)?.slice(-1) ?? 1)
      const Link = page < 3 ? `</?secret=hunter2&${name}=cursor%2F000${page + 1}>; rel=next` : undefined
      return { body: `page ${page}`, headers: { Link } }
    }
  })

  it.scoped.each(["page_token", "nextToken", "token", "key"])("stays if it names a page, as %s does here", (name) =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver(pagesBy(name))
      const pages = drain(Stream.map(Pagination.byLink(get("/?secret=hunter2")), (page) => Response.text(page)))
      yield* cassette.record(pages)
      expect(cassette.text()).not.toContain("hunter2")
      expect((yield* cassette.replay(pages)).items).toEqual(["page 1", "page 2", "page 3"])
      expect(yield* cassette.replay(textOf(get(`/?secret=a/b&${name}=cursor%2F0003`)))).toBe("page 3")
    })
  )

  it.scoped.each<[string, Array<string>]>([
    ["another endpoint gave", ["/login", "/items?token=hunter2-0001"]],
    ["another action gave", ["/?action=login", "/?action=edit&token=hunter2-0001"]],
    ["no response gave", ["/", "/?token=hunter2-0002"]],
    ["the server only repeats", ["/?token=hunter2-0001", "/?token=hunter2-0001&page=2"]],
    ["has a name that leaves no doubt", ["/", "/?auth_token=hunter2-0001"]]
  ])("is masked if it is a token that %s", ([, paths]) =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": { json: { token: "hunter2-0001" } } })
      yield* cassette.record(Effect.forEach(paths, (path) => textOf(get(path))))
      expect(cassette.text()).not.toContain(/hunter2-\d+/.exec(paths.join())?.[0])
    })
  )

  it.scoped("is masked in a response's headers, but a challenge and plain data stay", () =>
    Effect.gen(function* () {
      const json = { key: "PROJECT-1234", token: "the", session: "morning-2", nextPageToken: "cursor-0002" }
      const headers = { "X-Subject-Token": "hunter2", "WWW-Authenticate": 'Digest nonce="12345678"' }
      const cassette = yield* cassetteOver({ "*": { headers, json } })
      yield* cassette.record(Client.send(get()))
      const response = yield* cassette.replay(Client.send(get()))
      expect(Object.fromEntries(response.headers)).toMatchObject({ ...headers, "X-Subject-Token": "<redacted>" })
      expect(yield* Response.json(response)).toEqual(json)
    })
  )

  it.scoped("is masked without the punctuation that follows it", () =>
    Effect.gen(function* () {
      const headers = { "Set-Cookie": "session=; Max-Age=0" }
      const cassette = yield* cassetteOver({ "*": { headers, body: "<a href='/?token=hunter2'>" } })
      yield* cassette.record(Client.send(get()))
      const response = yield* cassette.replay(Client.send(get()))
      expect(Object.fromEntries(response.headers)).toEqual(headers)
      expect(Response.text(response)).toBe("<a href='/?token=<redacted>'>")
    })
  )

  it.scoped("does not answer for a request that has a recording of its own", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({ "*": [{ body: "masked" }, { body: "blue" }] })
      const [masked, blue] = [textOf(get("/?key=hunter2-0001")), textOf(get("/?key=blue"))]
      yield* cassette.record(Effect.all([masked, blue]))
      expect(yield* cassette.replay(Effect.all([blue, masked]))).toEqual(["blue", "masked"])
    })
  )

  it.scoped("replays from a file that holds it unmasked, beside masks that are not valid JSON", () =>
    Effect.gen(function* () {
      const cassette = yield* cassetteOver({})
      const recordings = ["token-0001", "token-0002"].map((token) => ({
        request: {
          method: "POST",
          url: `http://api.test/?private_token=${token}`,
          headers: [`X-Auth-Token: ${token}`],
          text: `{"secret":"${token}","card":<redacted>,"password":"<redacted>"}`
        },
        response: { protocol: "http/1.1", status: 200, statusText: "", headers: [], text: token }
      }))
      mkdirSync(dirname(cassette.path))
      writeFileSync(cassette.path, JSON.stringify({ format: "effect-requests/cassette", version: 1, recordings }))
      const send = (token: string) =>
        post.pipe(
          Request.appendQuery({ private_token: token }),
          Request.setHeader("X-Auth-Token", token),
          Request.bodyJson({ secret: token, card: Redacted.make({ number: "4242" }), password: "a/b" }),
          textOf
        )
      const tokens = ["token-0002", "token-0001"]
      expect(yield* cassette.replay(Effect.forEach(tokens, send))).toEqual(tokens)
    })
  )
})
