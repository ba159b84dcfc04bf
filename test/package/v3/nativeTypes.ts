// A user's program that names Effect 3's own types wherever ours meet them.
import type { BadArgument, PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import type { HttpClient } from "@effect/platform/HttpClient"
import type { KeyValueStore } from "@effect/platform/KeyValueStore"
import { type Context, type Duration, type Effect, type Either, type Layer, type ParseResult, Schedule } from "effect"
import { Schema } from "effect"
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

export const tag: Context.Tag<Transport, Transport> = Transport
export const result = (ended: RequestPool.Result<number>): Either.Either<Response.Response, HttpError> => ended.result
export const issue = (error: DecodeError): ParseResult.ParseIssue | undefined => error.issue
export const deadline = (limit: Duration.DurationInput): Request.Request => Request.deadline(Request.get("/"), limit)
export const stored: Schema.Schema<Request.Request, RequestSchema.Encoded> = RequestSchema.plain
export const decoded: (response: Response.Response) => Effect.Effect<number, DecodeError> = Response.schemaJson(
  Schema.NumberFromString
)
export const file: Effect.Effect<Body.Body, PlatformError, FileSystem> = Body.file("notes.txt")
export const store: Layer.Layer<KeyValueStore, BadArgument> = HttpCache.layerMemory()
export const platform: Layer.Layer<HttpClient, never, Transport> = PlatformHttpClient.layer
export const interceptors = [
  Retry.transient({ schedule: Schedule.jittered(Schedule.exponential("1 second")) }),
  Logging.interceptor({ level: "Warning" })
]
