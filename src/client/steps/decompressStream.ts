import * as Effect from "effect/Effect"
import { callback } from "../../effect/runtime.js"
import { fromPull, fromScoped, toPull } from "../../effect/stream.js"
import type { HttpError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import type { BodyStream } from "../../model/response/responseValue.js"
import type { Coding } from "../../protocol/http/codings.js"
import type { ZlibCoding } from "../../protocol/http/zlibCodings.js"
import { decompressWithoutZlib } from "./decompressWithoutZlib.js"
import { notDecodable } from "./notDecodable.js"

/** Bytes after the end of the coding are ignored, and read only so far as might save the connection. */
const MAX_TRAILING = 64 * 1024

const decompressWithZlib = (request: Request, source: BodyStream, name: string, zlib: ZlibCoding): BodyStream =>
  fromScoped(
    Effect.gen(function* () {
      const pull = yield* toPull(source)
      const decompressor = zlib.decompressor()
      yield* Effect.addFinalizer(() => Effect.sync(() => decompressor.close()))
      let sourceEnded = false
      const isDrained = (): boolean => sourceEnded || decompressor.leftover > MAX_TRAILING

      const feed = Effect.map(pull, (chunks) => {
        sourceEnded = chunks === undefined
        if (chunks === undefined) decompressor.end()
        else decompressor.write(chunks)
        return []
      })

      return fromPull(
        callback<Array<Uint8Array> | undefined, HttpError>((resume) => {
          decompressor.onChange = undefined
          const output = decompressor.read()
          if (output !== undefined) resume(Effect.succeed([output]))
          else if (decompressor.failure !== undefined)
            resume(Effect.fail(notDecodable(request, name, decompressor.failure)))
          else if (decompressor.state === "ended") resume(isDrained() ? Effect.succeed(undefined) : feed)
          else if (decompressor.state === "idle") resume(feed)
          else decompressor.onChange = () => resume(Effect.succeed([]))
        })
      )
    })
  )

export const decompressStream = (request: Request, source: BodyStream, { name, zlib }: Coding): BodyStream =>
  zlib ? decompressWithZlib(request, source, name, zlib) : decompressWithoutZlib(request, source, name)
