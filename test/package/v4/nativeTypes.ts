// A user's program that names Effect 4's own types wherever ours meet them.
import { type Context, type Duration, type Effect, type Layer, type Result, Schedule, Schema } from "effect"
import type { FileSystem } from "effect/FileSystem"
import type { HttpClient } from "effect/http/HttpClient"
import type { KeyValueStore } from "effect/persistence/KeyValueStore"
import type { PlatformError } from "effect/PlatformError"
import type { Issue } from "effect/SchemaIssue"
import {
  Body,
  type DecodeError,
  HttpCache,
  type HttpError,
  Logging,
  PlatformHttpClient,
  Request
} from "effect-requests"
import { type RequestPool, RequestSchema, Response, Retry, Transport } from "effect-requests"

export const tag: Context.Service<Transport, Transport> = Transport
export const result = (ended: RequestPool.Result<number>): Result.Result<Response.Response, HttpError> => ended.result
export const issue = (error: DecodeError): Issue | undefined => error.issue
export const deadline = (limit: Duration.Input): Request.Request => Request.deadline(Request.get("/"), limit)
export const stored: Schema.Codec<Request.Request, RequestSchema.Encoded> = RequestSchema.plain
export const decoded: (response: Response.Response) => Effect.Effect<number, DecodeError> = Response.schemaJson(
  Schema.NumberFromString
)
export const file: Effect.Effect<Body.Body, PlatformError, FileSystem> = Body.file("notes.txt")
export const store: Layer.Layer<KeyValueStore, PlatformError> = HttpCache.layerMemory()
export const platform: Layer.Layer<HttpClient, never, Transport> = PlatformHttpClient.layer
export const interceptors = [
  Retry.transient({ schedule: Schedule.jittered(Schedule.exponential({ seconds: 1 })) }),
  Logging.interceptor({ level: "Warn" })
]
