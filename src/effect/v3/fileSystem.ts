import { BadArgument, type PlatformError, SystemError } from "@effect/platform/Error"
import type { File, FileSystem } from "@effect/platform/FileSystem"
import type * as Effect from "effect/Effect"
import type * as Stream from "effect/Stream"

export type { BadArgument as ArgumentError, PlatformError } from "@effect/platform/Error"
export { type File, FileSystem } from "@effect/platform/FileSystem"

type Reason = "NotFound" | "AlreadyExists" | "Busy" | "BadResource"

interface Call {
  readonly module: "FileSystem" | "KeyValueStore"
  readonly method: string
  readonly description: string
}

export const hasReason = (error: PlatformError, reason: Reason): boolean =>
  error._tag === "SystemError" && error.reason === reason

export const systemError = (reason: Reason, call: Call & { readonly pathOrDescriptor: string }): PlatformError =>
  new SystemError({ ...call, reason })

export const badArgument = (call: Call): BadArgument => new BadArgument(call)

/** Reads at most two chunks ahead, where the default is sixteen. */
export const streamFile = (fs: FileSystem, path: string, chunkSize: number): Stream.Stream<Uint8Array, PlatformError> =>
  fs.stream(path, { chunkSize, bufferSize: 2 })

export const seek = (file: File, offset: number): Effect.Effect<unknown, PlatformError> => file.seek(offset, "start")
