import { expect, it } from "@effect/vitest"
import { ConnectError, Request, RequestError, Response, StatusError, TimeoutError } from "effect-requests"
import { type Failure, isOutage, isTransientFailure } from "../../src/model/errors/transient.js"

const common = { request: Request.get("http://a.test/"), description: "" }
const status = (code: number, url = "http://a.test/") =>
  new StatusError({ response: Response.make(Request.get(url), { status: code }) })

it.each<[string, Failure, transient: boolean, outage: boolean]>([
  ["a 503", status(503), true, true],
  ["a 500", status(500), true, false],
  ["a 429", status(429), true, false],
  ["a 404", status(404), false, false],
  ["FTP's 421", status(421, "ftp://a.test/"), true, true],
  ["FTP's 503", status(503, "ftp://a.test/"), false, false],
  ["a stall", new TimeoutError({ ...common, phase: "body" }), true, true],
  ["the deadline", new TimeoutError({ ...common, phase: "total" }), true, false],
  ["a reset handshake", new ConnectError({ ...common, reason: "Tls", code: "ECONNRESET" }), true, true],
  ["a bad certificate", new ConnectError({ ...common, reason: "Tls", code: "CERT_HAS_EXPIRED" }), false, false],
  ["a proxy's 407", new ConnectError({ ...common, reason: "Proxy", status: 407 }), false, false],
  ["a short body", new RequestError({ ...common, reason: "Truncated" }), true, true],
  ["a token endpoint's 503", new RequestError({ ...common, reason: "Auth", cause: status(503) }), true, true],
  ["a token endpoint's 429", new RequestError({ ...common, reason: "Auth", cause: status(429) }), true, false],
  ["a redirect that lost an upload", new RequestError({ ...common, reason: "Redirect" }), false, false]
])("judges %s", (_, failure, transient, outage) =>
  expect([isTransientFailure(failure), isOutage(failure)]).toEqual([transient, outage])
)
