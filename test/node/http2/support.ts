import { Effect, Stream } from "effect"
import { Body, Client, type HttpError, Request, Response, type Transport } from "effect-requests"
import { bytesOf } from "../../support/samples/data.js"
import type { StreamHandler } from "../../support/servers/http2.js"

export const h2: Client.Client = Client.make({ httpVersion: "2-prior-knowledge" })

export const textFrom = (request: Request.Request | string): Effect.Effect<string, HttpError, Transport> =>
  Effect.map(h2.send(typeof request === "string" ? Request.get(request) : request), Response.text)

export const failureOf = (request: Request.Request | string): Effect.Effect<HttpError, string, Transport> =>
  Effect.flip(textFrom(request))

export const oneShot = (url: string, source = Stream.make(bytesOf("once"))): Request.Request =>
  Request.setBody(Request.post(url), Body.stream(source))

export const echoPath: StreamHandler = (stream, headers) => {
  if (stream.destroyed) return
  stream.respond()
  stream.end(headers[":path"])
}
