import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import { type HttpError, RequestError, type StatusError } from "../model/errors.js"
import { timedOut, toRequestError } from "../model/failures.js"
import { checkedOf } from "../model/prepare.js"
import type { Request } from "../model/Request.js"
import { toRequest } from "../model/requestValue.js"
import { countOf } from "../model/resolvedSettings.js"
import type { ResponseHead } from "../model/Response.js"
import type { Transport } from "../model/Transport.js"
import type { Chain } from "./chain.js"
import * as Client from "./Client.js"
import { checkChecksum, type DownloadChecksum } from "./files/checksum.js"
import { destinationOf, infoOf } from "./files/destination.js"
import { DownloadJob } from "./files/downloadJob.js"
import { acquireLock } from "./files/lock.js"
import { PartialFile } from "./files/partialFile.js"
import type { TransferProgress } from "./files/progress.js"

export type { DownloadChecksum, TransferProgress }

/** How a file is downloaded. `E` and `R` are those of the client. */
export interface DownloadOptions<E = never, R = never> {
  readonly client?: Client.Client<E, R> | undefined
  /** Runs at the start and after each chunk. The download waits for it. */
  readonly onProgress?: ((progress: TransferProgress) => Effect.Effect<unknown>) | undefined
  /** A file with another digest is thrown away, and is a RequestError with the reason `Checksum`. */
  readonly checksum?: DownloadChecksum | undefined
  /** Keeps an existing file if the server's is no newer, and gives a new file the server's time. Default false. */
  readonly skipUnchanged?: boolean | undefined
  /** How often in a row to try again without getting further, and how often to start again. Default 5. */
  readonly retries?: number | undefined
}

/** What a download did. */
export interface DownloadResult {
  /** True if `skipUnchanged` kept the file that was there. */
  readonly skipped: boolean
  /** Of the file, in bytes. */
  readonly size: number
  /** The last answer, which after a resume describes only the rest of the file. */
  readonly response: ResponseHead
}

/** The base URL decides the protocol and the deadline spans every attempt, so the defaults are needed before sending. */
const withDefaultsOf = (client: object, request: Request): Request =>
  (client as { readonly chain?: Chain }).chain?.applyDefaults?.(request) ?? request

/**
 * Saves an HTTP or FTP file at `path`, which changes only once the file is whole. It carries on after a broken
 * connection, and from what an earlier call or process left in `path.part`. A refusal is a StatusError.
 */
export const download = <E = never, R = never>(
  source: string | URL | Request,
  path: string,
  options: DownloadOptions<E, R> = {}
): Effect.Effect<DownloadResult, HttpError | StatusError | PlatformError | E, Transport | FileSystem | R> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const client: Client.Client<E, R> = options.client ?? Client.make()
    const request = withDefaultsOf(client, toRequest("GET", source))
    const { deadline, ...checked } = yield* Effect.try({
      try: () => ({
        deadline: checkedOf(request).settings.deadline,
        retries: countOf("retries", options.retries, 0, 5),
        checksum: options.checksum && checkChecksum(options.checksum)
      }),
      catch: (fault) => toRequestError(request, fault)
    })
    const namesFile = typeof path === "string" && /[^/]$/.test(path)
    // Renaming over a device such as /dev/null would replace the device.
    if (!namesFile || ((yield* infoOf(fs, path))?.type ?? "File") !== "File") {
      const description = `${JSON.stringify(path)} is not the path of a regular file; give the name to save it under`
      return yield* new RequestError({ request, reason: "InvalidRequest", description })
    }

    const paths = yield* destinationOf(fs, path)
    const run = Effect.scoped(
      Effect.gen(function* () {
        const partial = new PartialFile(fs, paths, yield* acquireLock(fs, paths.lock))
        return yield* new DownloadJob({ ...options, ...checked, client, request, fs, paths, partial }).run()
      })
    )
    const onTimeout = (): HttpError => timedOut(request, "total", deadline)
    return yield* deadline === Infinity ? run : Effect.timeoutFail(run, { duration: deadline, onTimeout })
  })
