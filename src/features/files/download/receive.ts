import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { File, PlatformError } from "../../../effect/fileSystem.js"
import { toPull } from "../../../effect/stream.js"
import type { HttpError } from "../../../model/errors/errors.js"
import { toRequestError } from "../../../model/errors/failures.js"
import { settingsOf } from "../../../model/response/responseValue.js"
import { Fault } from "../../../protocol/fault.js"
import { bodyTooLarge, truncated } from "../../../protocol/limits.js"
import type { Report } from "../progress.js"
import type { Content } from "./remoteFile.js"

/** Writes a body to the file, holding it to the range that it claims, and gives the position that it reached. */
export const receive = (
  { response, start, end }: Content,
  file: File,
  report: Report
): Effect.Effect<number, HttpError | PlatformError, Scope.Scope> =>
  Effect.gen(function* () {
    const refuse = (fault: Fault): HttpError => toRequestError(response.request, fault)
    const limit = settingsOf(response).maxStreamedLength
    // FTP's SIZE does not delimit the transfer, and a file such as a log may grow while it is sent.
    const mayGrow = response.protocol === "ftp" && start === 0
    const pull = yield* toPull(response.body)
    let position = start
    for (let chunks = yield* pull; chunks !== undefined; chunks = yield* pull) {
      for (const chunk of chunks) {
        if (chunk.length === 0) continue
        position += chunk.length
        if (position > limit) return yield* refuse(bodyTooLarge(limit))
        if (position > (end ?? Infinity) && !mayGrow) {
          return yield* refuse(new Fault("Protocol", `the body runs past byte ${end}, where the server said it ends`))
        }
        // The file must not be closed under a write that is still going on.
        yield* Effect.uninterruptible(file.writeAll(chunk))
        yield* report(position)
      }
    }
    if (position < (end ?? 0)) return yield* refuse(truncated(position, end))
    yield* Effect.uninterruptible(file.sync)
    return position
  })
