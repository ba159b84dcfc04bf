import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { FileSystem } from "../../effect/fileSystem.js"
import { scopedLayer } from "../../effect/runtime.js"
import { Transport } from "../../model/Transport.js"
import { CassetteError } from "./error.js"
import { loadModes } from "./load.js"
import type { Options } from "./player.js"

export type { Matched } from "./matching.js"
export { CassetteError, type Options }

const modes = Effect.promise(loadModes)

/**
 * Passes requests on to the Transport beneath, and writes them to a file, without secrets, when the layer closes. A run
 * that fails or is interrupted leaves the old file.
 */
export const record = (
  path: string,
  options: Options = {}
): Layer.Layer<Transport, CassetteError, Transport | FileSystem> =>
  scopedLayer(
    Transport,
    Effect.flatMap(modes, (mode) => mode.record(path, options))
  )

/** Answers from a file, with no network. Each recording serves once, and a miss is an `Unmatched` RequestError. */
export const replay = (path: string, options: Options = {}): Layer.Layer<Transport, CassetteError, FileSystem> =>
  Layer.effect(
    Transport,
    Effect.flatMap(modes, (mode) => mode.replay(path, options))
  )

/** Replays the file if there is one, and records it if not. */
export const layer = (
  path: string,
  options: Options = {}
): Layer.Layer<Transport, CassetteError, Transport | FileSystem> =>
  scopedLayer(
    Transport,
    Effect.flatMap(modes, (mode) => mode.replayOrRecord(path, options))
  )
