import type * as Effect from "effect/Effect"
import type { File, FileSystem } from "effect/FileSystem"
import { type PlatformError, systemError as makeSystemError } from "effect/PlatformError"
import type * as Stream from "effect/Stream"

export { type File, FileSystem } from "effect/FileSystem"
export { badArgument, type PlatformError, type PlatformError as ArgumentError } from "effect/PlatformError"

type Reason = "NotFound" | "AlreadyExists" | "Busy" | "BadResource"

export const hasReason = (error: PlatformError, reason: Reason): boolean => error.reason._tag === reason

export const systemError = (reason: Reason, call: Omit<Parameters<typeof makeSystemError>[0], "_tag">): PlatformError =>
  makeSystemError({ ...call, _tag: reason })

export const streamFile = (fs: FileSystem, path: string, chunkSize: number): Stream.Stream<Uint8Array, PlatformError> =>
  fs.stream(path, { chunkSize })

export const seek = (file: File, offset: number): Effect.Effect<unknown, PlatformError> =>
  file.seek(BigInt(offset), "start")
