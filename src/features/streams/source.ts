// What events and NDJSON are read from: a request to send, or a response that is already open.
import { hasProperty } from "effect/Predicate"
import { isStream } from "../../effect/stream.js"
import { startsWithRequest } from "../../model/request/requestValue.js"
import { hasHead } from "../../model/response/arguments.js"
import type { OpenResponse } from "../../model/response/Response.js"

export const isOpenResponse = (value: unknown): value is OpenResponse =>
  hasHead(value) && hasProperty(value, "body") && isStream(value.body)

export const startsWithSource = (args: IArguments): boolean => hasHead(args[0]) || startsWithRequest(args)

/** `Schema.isSchema` would load all of Schema for a program that may never use it. */
export const isSchema = (value: unknown): boolean => hasProperty(value, "ast")
