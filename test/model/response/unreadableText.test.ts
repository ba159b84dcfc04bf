import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Request, Response } from "effect-requests"
import { onTestFinished, vi } from "vitest"

it("reports a decoder that breaks as what it is, and not as a body that is too large", () => {
  const response = Response.make(Request.get("http://h.test"), { body: "{}" })
  const decode = vi.spyOn(TextDecoder.prototype, "decode").mockImplementation(() => {
    throw new Error("no tables")
  })
  onTestFinished(() => decode.mockRestore())
  const error = Effect.runSync(Effect.flip(Response.json(response)))
  expect(error.message).toContain("the body could not be read as text: no tables")
})
