import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import { type FileSystem, type PlatformError, streamFile } from "../../../effect/fileSystem.js"
import { catchError, genWith } from "../../../effect/runtime.js"
import { type HttpError, RequestError, type StatusError } from "../../../model/errors/errors.js"
import type { Request } from "../../../model/request/Request.js"
import type { Transport } from "../../../model/Transport.js"
import type { Client } from "../../../client/Client.js"
import type { DownloadOptions, DownloadResult } from "../download.js"
import { Attempts } from "./attempts.js"
import { digestOfFile } from "./checksum.js"
import { checkUnframedGzip, type Decoding } from "./contentCoding.js"
import { type Destination, infoOf } from "./destination.js"
import type { PartialFile } from "./partialFile.js"
import { startProgress } from "../progress.js"
import { receive } from "./receive.js"
import { fetchFile, type Content, isPlainGet, isUnchangedAfterTransfer, type FileRequest } from "./remoteFile.js"

interface Plan<E, R> extends DownloadOptions<E, R> {
  readonly client: Client<E, R>
  readonly retries: number
  readonly request: Request
  readonly decoding: Decoding
  readonly fs: FileSystem
  readonly paths: Destination
  readonly partial: PartialFile
}

type Step<A, E, R> = Effect.Effect<A, HttpError | StatusError | PlatformError | E, Transport | R>

/** One download, from resuming what an earlier one left to the rename. It runs under the file's lock. */
export class DownloadJob<E, R> {
  private readonly attempts: Attempts
  private readonly isResumable: boolean
  private hasFailedChecksum = false

  constructor(private readonly plan: Plan<E, R>) {
    this.isResumable = isPlainGet(plan.request)
    this.attempts = new Attempts(this.isResumable ? plan.retries : 0)
  }

  run(): Step<DownloadResult, E, R> {
    return genWith(this, function* () {
      const current = yield* this.currentFile()
      const attempt = catchError(Effect.scoped(this.attempt(current)), (error) => {
        const backoff = this.attempts.backoffAfter(error)
        if (backoff === undefined) return Effect.fail(error)
        return Effect.as(backoff === 0 ? Effect.void : Effect.sleep(backoff), undefined)
      })
      for (;;) {
        const result = yield* attempt
        if (result !== undefined) return result
      }
    }).pipe(Effect.onError(() => this.plan.partial.removeIfUnresumable()))
  }

  /** The file that is there, if it may be kept. One that fails the checksum may not, however new it is. */
  private currentFile(): Effect.Effect<FileRequest["current"], PlatformError> {
    return genWith(this, function* () {
      const { fs, paths, checksum, skipUnchanged } = this.plan
      const info = skipUnchanged && this.isResumable ? yield* infoOf(fs, paths.target) : undefined
      if (info === undefined || Option.isNone(info.mtime)) return undefined
      if (checksum && (yield* digestOfFile(fs, paths.target, checksum.algorithm)) !== checksum.hex) return undefined
      return { modified: info.mtime.value.getTime(), size: Number(info.size) }
    })
  }

  /** Gives undefined if there is more to ask for. */
  private attempt(current: FileRequest["current"]): Step<DownloadResult | undefined, E, R | Scope.Scope> {
    return genWith(this, function* () {
      const { client, request, decoding, checksum, fs, paths, partial } = this.plan
      const wanted = { request, checksum: checksum && `${checksum.algorithm}:${checksum.hex}` }
      const stored = yield* partial.resumePoint(wanted)
      const resume = this.isResumable ? stored : undefined
      const fetched = yield* fetchFile(client, {
        ...wanted,
        decoding,
        current,
        resume,
        bypassesCaches: this.hasFailedChecksum
      })
      if (fetched.kind === "unusable") return yield* this.restart()
      const { response } = fetched
      if (fetched.kind === "unchanged") {
        if (stored !== undefined) yield* partial.discard()
        return { skipped: true, size: current?.size ?? 0, response }
      }

      const { start, state } = fetched
      if (start > 0 && state !== undefined && state !== resume?.state) yield* partial.replaceState(state)
      const size = yield* Effect.scoped(this.save(fetched))
      // A server may give less than the range that was asked for.
      if (size < (fetched.total ?? 0)) return undefined
      yield* checkUnframedGzip(response, decoding, streamFile(fs, paths.partial, 256 * 1024))
      if (!(yield* isUnchangedAfterTransfer(client, wanted, fetched)) || !(yield* this.verify(fetched))) {
        return yield* this.restart()
      }
      yield* partial.commit(this.plan.skipUnchanged ? fetched.modified : undefined)
      return { skipped: false, size, response }
    })
  }

  private save(content: Content): Effect.Effect<number, HttpError | PlatformError, Scope.Scope> {
    return genWith(this, function* () {
      const { request, partial, onProgress } = this.plan
      const { start, total, state } = content
      const file = yield* start === 0 ? partial.create(state) : partial.reopen(start)
      this.attempts.began(start)
      const report = yield* startProgress(request, onProgress, start, total)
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
    return genWith(this, function* () {
      const { fs, paths, partial, request, checksum } = this.plan
      if (checksum === undefined) return true
      const found = yield* digestOfFile(fs, paths.partial, checksum.algorithm)
      if (found === checksum.hex) return true
      const mayBeStale = start > 0 || (this.isResumable && response.headers.has("age"))
      if (mayBeStale && !this.hasFailedChecksum) {
        this.hasFailedChecksum = true
        return false
      }
      yield* partial.discard()
      const description = `the file's ${checksum.algorithm} is ${found}, not ${checksum.hex}, so it was not saved`
      return yield* new RequestError({ request, reason: "Checksum", description })
    })
  }

  private restart(): Effect.Effect<undefined, PlatformError> {
    return Effect.as(this.plan.partial.discard(), undefined)
  }
}
