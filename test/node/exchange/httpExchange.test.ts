import { expect, it } from "@effect/vitest"
import { Request } from "effect-requests"
import { prepare, type Prepared } from "../../../src/model/request/prepare.js"
import { Alarm } from "../../../src/node/alarm.js"
import { Exchange } from "../../../src/node/exchange/exchange.js"
import { type Codec, HttpExchange } from "../../../src/node/exchange/httpExchange.js"

const idleCodec: Codec = {
  timer: new Alarm(() => {}),
  isRequestFlushed: true,
  uploadSocket: undefined,
  writeBody: () => true,
  endBody() {},
  pauseReading() {},
  resumeReading() {},
  finish() {},
  abort() {}
}

it("an idempotent request may be sent again only once, whichever connection it then gets", () => {
  const exchange = new Exchange(prepare(Request.del("http://api.test")) as Prepared, () => {})
  expect(new HttpExchange(exchange, idleCodec).isRecoverable).toBe(true)
  exchange.firstFailure = new Error("reset")
  expect(new HttpExchange(exchange, idleCodec).isRecoverable).toBe(false)
})
