import type { PlatformError } from "@effect/platform/Error"
import type { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { type HttpError, RequestError, type StatusError } from "../../../model/errors/errors.js"
import type { Request } from "../../../model/request/Request.js"
import type { Transport } from "../../../model/Transport.js"
import type { Client } from "../../../client/Client.js"
import type { DownloadOptions, DownloadResult } from "../download.js"
import { Attempts } from "./attempts.js"
import { digestOfFile } from "./checksum.js"
import { type Destination, infoOf } from "./destination.js"
import type { PartialFile } from "./partialFile.js"
import { startProgress } from "../progress.js"
import { receive } from "./receive.js"
import { ask, type Content, isPlainGet, isStillSame, type Question } from "./remoteFile.js"

interface Plan<E, R> extends DownloadOptions<E, R> {
  readonly client: Client<E, R>
  readonly retries: number
  readonly request: Request
  readonly fs: FileSystem
  readonly paths: Destination
  readonly partial: PartialFile
}

type Step<A, E, R> = Effect.Effect<A, HttpError | StatusError | PlatformError | E, Transport | R>

/** One download, from taking up what an earlier one left to the rename. It runs under the file's lock. */
export class DownloadJob<E, R> {
  private readonly attempts: Attempts
  private readonly mayRepeat: boolean
  private hasFailedChecksum = false

  constructor(private readonly plan: Plan<E, R>) {
    this.mayRepeat = isPlainGet(plan.request)
    this.attempts = new Attempts(this.mayRepeat ? plan.retries : 0)
  }

  run(): Step<DownloadResult, E, R> {
    return Effect.gen(this, function* () {
      const current = yield* this.currentFile()
      const attempt = Effect.catchAll(Effect.scoped(this.attempt(current)), (error) => {
        const pause = this.attempts.pauseAfter(error)
        if (pause === undefined) return Effect.fail(error)
        return Effect.as(pause === 0 ? Effect.void : Effect.sleep(pause), undefined)
      })
      for (;;) {
        const result = yield* attempt
        if (result !== undefined) return result
      }
    }).pipe(Effect.onError(() => this.plan.partial.tidy()))
  }

  /** The file that is there, if it may be kept. One that fails the checksum may not, however new it is. */
  private currentFile(): Effect.Effect<Question["current"], PlatformError> {
    return Effect.gen(this, function* () {
      const { fs, paths, checksum, skipUnchanged } = this.plan
      const info = skipUnchanged && this.mayRepeat ? yield* infoOf(fs, paths.target) : undefined
      if (info === undefined || Option.isNone(info.mtime)) return undefined
      if (checksum && (yield* digestOfFile(fs, paths.target, checksum.algorithm)) !== checksum.hex) return undefined
      return { modified: info.mtime.value.getTime(), size: Number(info.size) }
    })
  }

  /** Gives undefined if there is more to ask for. */
  private attempt(current: Question["current"]): Step<DownloadResult | undefined, E, R | Scope.Scope> {
    return Effect.gen(this, function* () {
      const { client, request, partial } = this.plan
      const stored = yield* partial.resumePoint(request)
      const resume = this.mayRepeat ? stored : undefined
      const answer = yield* ask(client, { request, current, resume, distrustsCaches: this.hasFailedChecksum })
      if (answer.kind === "unusable") return yield* this.startAgain()
      const { response } = answer
      if (answer.kind === "unchanged") {
        if (stored !== undefined) yield* partial.discard()
        return { skipped: true, size: current?.size ?? 0, response }
      }

      const size = yield* Effect.scoped(this.save(answer))
      // A server may give less than the range that was asked for.
      if (size < (answer.total ?? 0)) return undefined
      if (!(yield* isStillSame(client, request, answer)) || !(yield* this.verify(answer))) {
        return yield* this.startAgain()
      }
      yield* partial.commit(this.plan.skipUnchanged ? answer.modified : undefined)
      return { skipped: false, size, response }
    })
  }

  private save(content: Content): Effect.Effect<number, HttpError | PlatformError, Scope.Scope> {
    return Effect.gen(this, function* () {
      const { partial, onProgress } = this.plan
      const { start, total, state } = content
      const file = yield* start === 0 ? partial.create(state) : partial.reopen(start)
      this.attempts.began(start)
      const report = yield* startProgress(onProgress, start, total)
      return yield* receive(content, file, (position) => {
        this.attempts.reached(position)
        return report(position)
      }).pipe(
        // A server that broke the rules of ranges may have written anything.
        Effect.tapErrorTag("RequestError", ({ reason }) => (reason === "Protocol" ? partial.discard() : Effect.void))
      )
    })
  }

  /** False if the checksum fails where the fault may lie in something old: an earlier piece, or a cache's copy. */
  private verify({ start, response }: Content): Effect.Effect<boolean, RequestError | PlatformError> {
    return Effect.gen(this, function* () {
      const { fs, paths, partial, request, checksum } = this.plan
      if (checksum === undefined) return true
      const found = yield* digestOfFile(fs, paths.partial, checksum.algorithm)
      if (found === checksum.hex) return true
      const mayBeOld = start > 0 || (this.mayRepeat && response.headers.has("age"))
      if (mayBeOld && !this.hasFailedChecksum) {
        this.hasFailedChecksum = true
        return false
      }
      yield* partial.discard()
      const description = `the file's ${checksum.algorithm} is ${found}, not ${checksum.hex}, so it was not saved`
      return yield* new RequestError({ request, reason: "Checksum", description })
    })
  }

  private startAgain(): Effect.Effect<undefined, PlatformError> {
    return Effect.as(this.plan.partial.discard(), undefined)
  }
}
