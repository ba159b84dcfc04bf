// The three ways to use a cassette. This imports Schema, which is slow to load, so Cassette imports it late.
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Transport } from "../../model/Transport.js"
import { CassetteError } from "./error.js"
import { prepareFolder, readCassette, writeCassette } from "./file.js"
import { type Options, player } from "./player.js"
import { Recorder } from "./recorder.js"

type Opened<R> = Effect.Effect<Transport, CassetteError, FileSystem | R>

const startRecording = (path: string, options: Options): Opened<Transport | Scope.Scope> =>
  Effect.gen(function* () {
    yield* prepareFolder(path)
    const recorder = new Recorder(yield* Transport, options)
    yield* Effect.addFinalizer(() => {
      const recordings = recorder.recordings()
      // A run that reached no server must not wipe a good cassette. A finalizer has no way to fail but to die.
      return recordings.length === 0 ? Effect.void : Effect.orDie(writeCassette(path, recordings))
    })
    return recorder
  })

/** The old file is read only so that one that is newer, damaged or no cassette at all is not overwritten. */
export const record = (path: string, options: Options): Opened<Transport | Scope.Scope> =>
  Effect.zipRight(readCassette(path), startRecording(path, options))

export const replay = (path: string, options: Options): Opened<never> =>
  Effect.flatMap(readCassette(path), (recordings) => {
    if (recordings !== undefined) return Effect.succeed(player(path, recordings, options))
    const message = `there is no cassette at ${path}; make it with Cassette.record or Cassette.layer`
    return Effect.fail(new CassetteError({ path, reason: "Missing", message }))
  })

export const replayOrRecord = (path: string, options: Options): Opened<Transport | Scope.Scope> =>
  Effect.flatMap(readCassette(path), (recordings) =>
    recordings === undefined ? startRecording(path, options) : Effect.succeed(player(path, recordings, options))
  )
