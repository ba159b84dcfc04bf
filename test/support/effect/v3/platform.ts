import type { KeyValueStore } from "@effect/platform"
import { type PlatformError, SystemError } from "@effect/platform/Error"
import { NodeKeyValueStore } from "@effect/platform-node"
import { type Layer, Option } from "effect"

export { FileSystem, KeyValueStore } from "@effect/platform"

export const fileStoreLayer = (directory: string): Layer.Layer<KeyValueStore.KeyValueStore, PlatformError> =>
  NodeKeyValueStore.layerFileSystem(directory)

export const fileError = (reason: "WriteZero" | "PermissionDenied", method: string): PlatformError =>
  new SystemError({ module: "FileSystem", method, reason })

/** The part of a FileSystem's error that names the call and the kind of failure. */
export const failedCall = (error: unknown): unknown => error

/** What a store gives for a key that it has. */
export const found = (value: unknown): unknown => Option.some(value)

/** The tag of an error from the disk. */
export const SYSTEM_ERROR = "SystemError"

/** An error from the disk, for `toMatchObject`. */
export const withReason = (reason: string): object => ({ _tag: SYSTEM_ERROR, reason })
