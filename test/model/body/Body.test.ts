import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { Body, Request } from "effect-requests"
import { bytesOf } from "../../support/samples/data.js"
import { tempDirectory } from "../../support/files.js"
import { it } from "../../support/effect/it.js"
import { seen } from "../../support/seen.js"

const post = Request.post("http://h.test")
const abc = Stream.make(bytesOf("abc"))

const framing = (request: Request.Request) =>
  Effect.map(seen(request), ({ headers, text }) => [
    text,
    headers.get("content-type"),
    headers.get("content-length") ?? headers.get("transfer-encoding")
  ])

describe("type and framing", () => {
  it.effect.each([
    [Body.text("né"), ["né", "text/plain; charset=utf-8", "3"]],
    [Body.bytes(bytesOf("ab"), "x/y"), ["ab", "x/y", "2"]],
    [Body.json({ a: [1] }), ['{"a":[1]}', "application/json", "9"]],
    [Body.form({ a: "x y+z", b: [1, 2] }), ["a=x+y%2Bz&b=1&b=2", "application/x-www-form-urlencoded", "17"]],
    [Body.stream(abc), ["abc", "application/octet-stream", "chunked"]],
    [Body.stream(abc, { length: 3 }), ["abc", "application/octet-stream", "3"]],
    [Body.transform(Body.json(1), Stream.concat(abc)), ["1abc", "application/json", "chunked"]],
    [Body.empty, ["", undefined, "0"]]
  ] as const)("come from the body that is finally sent (%#)", ([body, expected]) =>
    Effect.gen(function* () {
      const first = post.pipe(Request.bodyText("the first body"), Request.setHeader("Content-Length", 14))
      const swapped = Request.intercept(first, (request, next) => next(Request.setBody(request, body)))
      expect(yield* framing(swapped)).toEqual(expected)
    })
  )

  it.effect("an empty POST, PUT or PATCH states its length, and a GET does not", () =>
    Effect.gen(function* () {
      const lengths = yield* Effect.forEach(["POST", "put", "PATCH", "GET"], (method) =>
        framing(Request.make(method, "http://h.test"))
      )
      expect(lengths.map(([, , length]) => length)).toEqual(["0", "0", "0", undefined])
    })
  )

  it.effect("a Content-Length set by hand declares a stream's length", () =>
    Effect.gen(function* () {
      const declared = (length: number) =>
        post.pipe(Request.setHeader("content-length", length), Request.setBody(Body.stream(abc)))
      expect((yield* framing(declared(3)))[2]).toBe("3")
      expect((yield* Effect.flip(seen(declared(4)))).message).toContain("gave 3 bytes, but 4 were declared")
    })
  )
})

describe("multipart", () => {
  it.scoped("streams a file under its own name, with a length known beforehand", () =>
    Effect.gen(function* () {
      const path = join(yield* tempDirectory, "résumé 1.txt")
      writeFileSync(path, "from disk")
      const body = Body.multipart([
        { name: "age", value: 42 },
        { name: "cv", value: yield* Body.file(path, "text/plain") }
      ])
      const sent = yield* seen(Request.setBody(post, body))
      expect([body.bytes, body.replayable, body.length]).toEqual([undefined, true, sent.body.length])
      expect(sent.text.replaceAll(body.contentType?.split("=")[1] ?? "", "B").split("\r\n")).toEqual([
        ...["--B", 'Content-Disposition: form-data; name="age"', "", "42"],
        ...[
          "--B",
          'Content-Disposition: form-data; name="cv"; filename="résumé 1.txt"',
          "Content-Type: text/plain",
          "",
          "from disk"
        ],
        ...["--B--", ""]
      ])
    }).pipe(Effect.provide(NodeFileSystem.layer))
  )

  it.effect("lets no text add a header or a part", () =>
    Effect.gen(function* () {
      const { text } = yield* seen(
        Request.setBody(post, Body.multipart([{ name: 'a"\r\nX: y', filename: "b\n\\", value: "" }]))
      )
      expect(text).toContain('name="a%22%0D%0AX: y"; filename="b%0A%5C"\r\n')
      const injected = Body.multipart([{ name: "a", value: "", contentType: "x\r\n\r\ny" }])
      expect(yield* Effect.flip(seen(Request.setBody(post, injected)))).toMatchObject({ reason: "InvalidRequest" })
    })
  )

  it("has no length, and cannot be replayed, if one part is a plain stream", () => {
    expect(Body.multipart([{ name: "a", value: Body.stream(abc) }])).toMatchObject({
      length: undefined,
      replayable: false
    })
  })
})
