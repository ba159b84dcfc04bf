import { NodeFileSystem, NodePath } from "@effect/platform-node"
import { Layer, PlatformError } from "effect"
import { KeyValueStore } from "effect/persistence"

export { FileSystem } from "effect"
export { KeyValueStore }

export const fileStoreLayer = (
  directory: string
): Layer.Layer<KeyValueStore.KeyValueStore, PlatformError.PlatformError> =>
  Layer.provide(KeyValueStore.layerFileSystem(directory), [NodeFileSystem.layer, NodePath.layer])

export const fileError = (reason: "WriteZero" | "PermissionDenied", method: string): PlatformError.PlatformError =>
  PlatformError.systemError({ _tag: reason, module: "FileSystem", method })

export const failedCall = (error: unknown): unknown => (error as PlatformError.PlatformError).reason

export const found = (value: unknown): unknown => value

export const SYSTEM_ERROR = "PlatformError"

export const withReason = (reason: string): object => ({ _tag: SYSTEM_ERROR, reason: { _tag: reason } })
