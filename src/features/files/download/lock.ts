// One download at a time for each file. Within a process the others wait in memory. Between processes there is a lock
// file, which outlives a killed owner, so it is taken over when its process is gone or has stopped touching it.
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { type FileSystem, hasReason, type PlatformError, systemError } from "../../../effect/fileSystem.js"
import { codeOf } from "../../../protocol/fault.js"
import { requireBuiltin } from "../../../protocol/runtime/node.js"
import { infoOf, unlessMissing } from "./destination.js"

export interface Lock {
  /** Fails if the lock was taken over, as from a process that was suspended. */
  readonly assertHeld: Effect.Effect<void, PlatformError>
}

const HEARTBEAT_INTERVAL = 2000
const STALE_AFTER = 20_000
const POLL_INTERVAL = 200

const holders = new Map<string, Deferred.Deferred<void>>()

const acquireInProcess = (path: string): Effect.Effect<void, never, Scope.Scope> =>
  Effect.uninterruptibleMask((restore) =>
    Effect.gen(function* () {
      const done = yield* Deferred.make<void>()
      for (let holder = holders.get(path); holder !== undefined; holder = holders.get(path))
        yield* restore(Deferred.await(holder))
      holders.set(path, done)
      yield* Effect.addFinalizer(() => {
        holders.delete(path)
        return Deferred.succeed(done, undefined)
      })
    })
  )

const hostname = (): string => requireBuiltin("os", "download").hostname()

const thisProcess = (): NodeJS.Process => requireBuiltin("process", "download")

const hasExited = (owner: string): boolean => {
  const [pid = "", host] = owner.split(" ")
  if (host !== hostname() || !/^[1-9]\d*$/.test(pid)) return false
  try {
    // Signal 0 only asks whether the process exists.
    thisProcess().kill(Number(pid), 0)
    return false
  } catch (cause) {
    return codeOf(cause) === "ESRCH"
  }
}

const isAbandoned = (fs: FileSystem, path: string): Effect.Effect<boolean, PlatformError> =>
  Effect.gen(function* () {
    const owner = yield* unlessMissing(fs.readFileString(path))
    const info = yield* infoOf(fs, path)
    if (owner === undefined || info === undefined) return false
    // File times follow the real clock, whatever Clock the program has.
    const isStale = Option.exists(info.mtime, (touched) => Math.abs(Date.now() - touched.getTime()) > STALE_AFTER)
    return isStale || hasExited(owner)
  })

/** Waits for the lock, and holds it until the scope closes. */
export const acquireLock = (fs: FileSystem, path: string): Effect.Effect<Lock, PlatformError, Scope.Scope> =>
  Effect.gen(function* () {
    yield* acquireInProcess(path)
    const owner = `${thisProcess().pid} ${hostname()} ${crypto.randomUUID()}\n`
    const isHeld = Effect.map(unlessMissing(fs.readFileString(path)), (found) => found === owner)
    const release = fs.remove(path, { force: true })
    const create = Effect.scoped(
      Effect.flatMap(fs.open(path, { flag: "wx" }), (file) =>
        // On a full disk the file is made but not written, and must not hold up the next download.
        Effect.tapError(file.writeAll(new TextEncoder().encode(owner)), () => Effect.ignore(release))
      )
    ).pipe(
      Effect.as(true),
      Effect.catchIf(
        (error) => hasReason(error, "AlreadyExists"),
        () => Effect.succeed(false)
      ),
      Effect.uninterruptible
    )

    yield* Effect.addFinalizer(() => Effect.ignore(Effect.flatMap(isHeld, (held) => (held ? release : Effect.void))))
    while (!(yield* create)) yield* (yield* isAbandoned(fs, path)) ? release : Effect.sleep(POLL_INTERVAL)
    const touch = Effect.ignore(Effect.suspend(() => fs.utimes(path, new Date(), new Date())))
    yield* Effect.forkScoped(Effect.interruptible(Effect.forever(Effect.delay(touch, HEARTBEAT_INTERVAL))))

    const lost = (): PlatformError =>
      systemError("Busy", {
        module: "FileSystem",
        method: "download",
        pathOrDescriptor: path,
        description: "another download took over this file; let it finish, or try again"
      })
    return { assertHeld: Effect.asVoid(Effect.filterOrFail(isHeld, (held) => held, lost)) }
  })
