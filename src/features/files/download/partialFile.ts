// The files of an unfinished download. The process may be killed between any two steps, so the order keeps one thing
// true: if the state file exists, the partial file holds the start of the file that the state describes.
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { type File, type FileSystem, type PlatformError, seek } from "../../../effect/fileSystem.js"
import { genWith } from "../../../effect/runtime.js"
import { RequestError } from "../../../model/errors/errors.js"
import { type Destination, infoOf, unlessMissing } from "./destination.js"
import type { Lock } from "./lock.js"
import { decodeState, encodeState, type ResumeState, sourceOf } from "./resumeState.js"
import type { Wanted } from "./validators.js"

export interface ResumePoint {
  readonly state: ResumeState
  readonly offset: number
}

const PERMISSIONS = 0o777
const OWNER_MAY_WRITE = 0o600

export class PartialFile {
  private hasCreated = false

  constructor(
    private readonly fs: FileSystem,
    private readonly paths: Destination,
    private readonly lock: Lock
  ) {}

  /** Where this request may resume from, if anywhere. */
  resumePoint({ request, checksum }: Wanted): Effect.Effect<ResumePoint | undefined, PlatformError | RequestError> {
    return genWith(this, function* () {
      const { fs, paths } = this
      const text = yield* unlessMissing(fs.readFileString(paths.state))
      if (text === undefined) return undefined
      const state = decodeState(text)
      if (state === "newer") {
        const description = `${paths.state} is from a newer version of effect-requests; upgrade, or delete it to start again`
        return yield* new RequestError({ request, reason: "InvalidRequest", description })
      }
      if (state === "damaged") return yield* Effect.as(fs.rename(paths.state, `${paths.state}.damaged`), undefined)
      const length = Number((yield* infoOf(fs, paths.partial))?.size ?? 0)
      if (state.source !== sourceOf(request) || length > (state.size ?? Infinity)) return undefined
      if (state.checksum !== undefined && state.checksum !== checksum) return undefined
      // A file that is already whole asks for its last byte again, so that the server still validates it.
      const offset = length === state.size ? length - 1 : length
      return offset > 0 ? { state, offset } : undefined
    })
  }

  /** Starts a new partial file. The old one is unlinked and not emptied, in case a former owner still has it open. */
  create(state: ResumeState | undefined): Effect.Effect<File, PlatformError, Scope.Scope> {
    return genWith(this, function* () {
      const { fs, paths } = this
      yield* this.discard()
      // What replaces a private file is private from its first byte.
      const mode = (((yield* infoOf(fs, paths.target))?.mode ?? 0o666) & PERMISSIONS) | OWNER_MAY_WRITE
      const file = yield* fs.open(paths.partial, { flag: "wx", mode })
      this.hasCreated = true
      if (state !== undefined) yield* this.writeState(state, mode)
      return file
    }).pipe(Effect.uninterruptible)
  }

  reopen(offset: number): Effect.Effect<File, PlatformError, Scope.Scope> {
    const opened = Effect.andThen(this.lock.assertHeld, this.fs.open(this.paths.partial, { flag: "r+" }))
    return Effect.tap(opened, (file) => seek(file, offset))
  }

  /** Comes before the bytes that the old state would not cover. */
  replaceState(state: ResumeState): Effect.Effect<void, PlatformError> {
    return genWith(this, function* () {
      yield* this.lock.assertHeld
      yield* this.fs.remove(this.draftState, { force: true })
      yield* this.writeState(state, (yield* this.fs.stat(this.paths.partial)).mode)
    }).pipe(Effect.uninterruptible)
  }

  discard(): Effect.Effect<void, PlatformError> {
    const all = [this.paths.state, this.draftState, this.paths.partial]
    const removed = Effect.forEach(all, (path) => this.fs.remove(path, { force: true }), { discard: true })
    return Effect.andThen(this.lock.assertHeld, removed)
  }

  /** Removes what this download wrote, if no later one could use it. */
  removeIfUnresumable(): Effect.Effect<void> {
    if (!this.hasCreated) return Effect.void
    const isResumable = this.fs.exists(this.paths.state)
    return Effect.ignore(Effect.flatMap(isResumable, (keeps) => (keeps ? Effect.void : this.discard())))
  }

  /** Puts the partial file in the target's place, with the owner and permissions of the file that was there. */
  commit(modified: number | undefined): Effect.Effect<void, PlatformError> {
    return genWith(this, function* () {
      const { fs, paths } = this
      yield* this.lock.assertHeld
      if (modified !== undefined) yield* fs.utimes(paths.partial, new Date(), new Date(modified))
      const old = yield* infoOf(fs, paths.target)
      if (old !== undefined) {
        // Only root may give a file away, and some file systems have neither owners nor modes.
        const owner = Option.all([old.uid, old.gid])
        if (Option.isSome(owner)) yield* Effect.ignore(fs.chown(paths.partial, ...owner.value))
        yield* Effect.ignore(fs.chmod(paths.partial, old.mode & PERMISSIONS))
      }
      yield* fs.rename(paths.partial, paths.target)
      yield* Effect.ignore(this.discard())
    }).pipe(Effect.uninterruptible)
  }

  private writeState(state: ResumeState, mode: number): Effect.Effect<void, PlatformError> {
    const written = this.fs.writeFileString(this.draftState, encodeState(state), { flag: "wx", mode: mode & 0o666 })
    return Effect.andThen(written, this.fs.rename(this.draftState, this.paths.state))
  }

  private get draftState(): string {
    return `${this.paths.state}.new`
  }
}
