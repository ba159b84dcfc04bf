import { expect, it } from "@effect/vitest"
import { Body, Request } from "effect-requests"
import * as FastCheck from "fast-check"
import { runs } from "../../support/property.js"

const text = FastCheck.oneof(
  FastCheck.string({ unit: "grapheme" }),
  FastCheck.string({ unit: FastCheck.constantFrom(...'"\r\n;= -&+é') })
)
// A parser cannot tell these from the escapes that stand for a quote or a backslash.
const name = text.map((value) => `n${value.replace(/[%\\]/g, "")}`)

it("a multipart form is read back by the platform's own parser", () =>
  FastCheck.assert(
    FastCheck.asyncProperty(
      FastCheck.array(FastCheck.record({ name, filename: name, value: FastCheck.uint8Array() }), { minLength: 1 }),
      async (parts) => {
        const body = Body.multipart(parts)
        const form = await new Response(body.bytes, { headers: { "Content-Type": body.contentType ?? "" } }).formData()
        const read = Array.from(form, async ([name, file]) => ({
          name,
          filename: (file as File).name,
          value: new Uint8Array(await (file as File).arrayBuffer())
        }))
        expect(await Promise.all(read)).toEqual(parts.map((part) => ({ ...part })))
      }
    ),
    runs
  ))

it("a form and a query are read back by URLSearchParams", () =>
  FastCheck.assert(
    FastCheck.property(FastCheck.array(FastCheck.tuple(text, text)), (pairs) => {
      expect([...new URLSearchParams(new TextDecoder().decode(Body.form(pairs).bytes))]).toEqual(pairs)
      expect([...new URL(Request.appendQuery(Request.get("http://h.test"), pairs).url).searchParams]).toEqual(pairs)
    }),
    runs
  ))
