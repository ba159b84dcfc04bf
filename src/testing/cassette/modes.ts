// The three ways to use a cassette. This imports Schema, which is slow to load, so Cassette imports it late.
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import type { FileSystem } from "../../effect/fileSystem.js"
import { isTypedFailure } from "../../effect/runtime.js"
import { Transport } from "../../model/Transport.js"
import { messageOf } from "../../protocol/fault.js"
import { CassetteError } from "./error.js"
import { checkWritable, ioError, readCassette, writeCassette } from "./file.js"
import type { Recording } from "./format.js"
import { type Options, player } from "./player.js"
import { Recorder } from "./recorder.js"

type Opened<R> = Effect.Effect<Transport, CassetteError, FileSystem | R>

const invalidArgument = (path: string, message: string): CassetteError =>
  new CassetteError({ path, reason: "InvalidArgument", message })

const isListOf = (list: unknown, isItem: (item: unknown) => boolean): boolean =>
  list === undefined || (Array.isArray(list) && list.every(isItem))

const isString = (value: unknown): boolean => typeof value === "string"

/** A secret from the environment is often missing where a cassette is only replayed. */
const isSecret = (value: unknown): boolean => value === undefined || isString(value) || Redacted.isRedacted(value)

const wrongArgument = (path: string, options: Options): string | undefined => {
  if (!isString(path) || path === "") return "a cassette's path must be the name of a file"
  if (typeof options !== "object" || options === null) return "a cassette's options must be an object"
  if (!isListOf(options.secrets, isSecret)) return "a cassette's secrets must be a list of strings or Redacted values"
  if (!isListOf(options.secretNames, isString)) return "a cassette's secretNames must be a list of strings"
  const { matchOn } = options
  return matchOn === undefined || typeof matchOn === "function" ? undefined : "a cassette's matchOn must be a function"
}

/** Undefined if there is no file yet. */
const open = (
  path: string,
  options: Options
): Effect.Effect<ReadonlyArray<Recording> | undefined, CassetteError, FileSystem> => {
  const problem = wrongArgument(path, options)
  return problem === undefined ? readCassette(path) : Effect.fail(invalidArgument(path, problem))
}

const startPlaying = (path: string, recordings: ReadonlyArray<Recording>, options: Options): Opened<never> =>
  Effect.try({
    try: () => player(path, recordings, options),
    catch: (fault) => invalidArgument(path, messageOf(fault))
  })

/** A typed error may be what a test expects. A defect or an interruption has cut the run short. */
const ranToItsEnd = (exit: Exit.Exit<unknown, unknown>): boolean => Exit.isSuccess(exit) || isTypedFailure(exit.cause)

const save = (path: string, recorder: Recorder, isWanted: boolean): Effect.Effect<void, CassetteError, FileSystem> =>
  Effect.gen(function* () {
    const recordings = yield* Effect.try({
      try: () => recorder.recordings(),
      catch: (cause) => ioError(path, "written", cause)
    })
    // A run that reached no server must not wipe a good cassette.
    if (recordings.length === 0) return
    yield* isWanted
      ? writeCassette(path, recordings)
      : Effect.logWarning(`the cassette ${path} was not written, because the run that recorded it did not succeed`)
  })

const startRecording = (
  path: string,
  options: Options,
  isWantedAfter: (exit: Exit.Exit<unknown, unknown>) => boolean
): Opened<Transport | Scope.Scope> =>
  Effect.gen(function* () {
    yield* checkWritable(path)
    const recorder = new Recorder(yield* Transport, options)
    // A finalizer's type has no error, but its failure does reach whoever provided the layer, whose type has this one.
    yield* Effect.addFinalizer(
      (exit) => save(path, recorder, isWantedAfter(exit)) as Effect.Effect<void, never, FileSystem>
    )
    return recorder
  })

/** An old file that is newer, damaged or no cassette at all is not overwritten, and a good one only after a success. */
export const record = (path: string, options: Options): Opened<Transport | Scope.Scope> =>
  Effect.flatMap(open(path, options), (old) => startRecording(path, options, old ? Exit.isSuccess : ranToItsEnd))

export const replay = (path: string, options: Options): Opened<never> =>
  Effect.flatMap(open(path, options), (recordings) => {
    if (recordings !== undefined) return startPlaying(path, recordings, options)
    const message = `there is no cassette at ${path}; make it with Cassette.record or Cassette.layer`
    return Effect.fail(new CassetteError({ path, reason: "Missing", message }))
  })

export const replayOrRecord = (path: string, options: Options): Opened<Transport | Scope.Scope> =>
  Effect.flatMap(open(path, options), (recordings) =>
    recordings === undefined ? startRecording(path, options, ranToItsEnd) : startPlaying(path, recordings, options)
  )
