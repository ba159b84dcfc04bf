import * as Effect from "effect/Effect"
import type { FileSystem, PlatformError } from "../../effect/fileSystem.js"
import type { HttpError, StatusError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import type { Request } from "../../model/request/Request.js"
import { toRequest } from "../../model/request/requestValue.js"
import type { ResponseHead } from "../../model/response/Response.js"
import { onlyOptions } from "../../model/settings/checks.js"
import type { Transport } from "../../model/Transport.js"
import type * as Client from "../../client/Client.js"
import { requireBuiltin } from "../../protocol/runtime/node.js"
import type { DownloadChecksum } from "./download/checksum.js"
import { loadDownload } from "./download/load.js"
import type { TransferProgress } from "./progress.js"

export type { DownloadChecksum, TransferProgress }

/** How a file is downloaded. `E`, `R` and `T` are those of the client. */
export interface DownloadOptions<E = never, R = never, T = Transport> {
  readonly client?: Client.Client<E, R, T> | undefined
  /** Runs at the start and after each chunk. The download waits for it. */
  readonly onProgress?: ((progress: TransferProgress) => Effect.Effect<unknown>) | undefined
  /** A file with another digest is thrown away, and is a RequestError with the reason `Checksum`. */
  readonly checksum?: DownloadChecksum | undefined
  /** Keeps an existing file if the server's is no newer, and gives a new file the server's time. Default false. */
  readonly skipUnchanged?: boolean | undefined
  /** How often in a row to retry without progress, and how often to restart from the first byte. Default 5. */
  readonly retries?: number | undefined
}

/** What a download did. */
export interface DownloadResult {
  /** True if `skipUnchanged` kept the file that was there. */
  readonly skipped: boolean
  /** Of the file, in bytes. */
  readonly size: number
  /** The last response, which after a resume describes only the rest of the file. */
  readonly response: ResponseHead
}

/**
 * Saves an HTTP or FTP file at `path`, which changes only once the file is whole. It resumes after a broken
 * connection, and from what an earlier call or process left in `path.part`. A refusal is a StatusError.
 *
 * @example
 * ```ts
 * import { Console } from "effect"
 * import { download } from "effect-requests"
 *
 * export const saved = download("https://example.org/export.zip", "export.zip", {
 *   onProgress: (progress) => Console.log(progress)
 * })
 * ```
 */
export const download = <E = never, R = never, T = Transport>(
  source: string | URL | Request,
  path: string,
  options: DownloadOptions<E, R, T> = {}
): Effect.Effect<DownloadResult, HttpError | StatusError | PlatformError | E, NoInfer<T> | FileSystem | R> =>
  Effect.gen(function* () {
    yield* Effect.try({
      try: () => {
        onlyOptions("download", options, ["client", "onProgress", "checksum", "skipUnchanged", "retries"])
        // Its lock names a process, and its state holds an scrypt hash.
        for (const name of ["os", "process", "crypto", "zlib"] as const) requireBuiltin(name, "download")
      },
      catch: (fault) => toRequestError(toRequest("GET", source), fault)
    })
    const { runDownload } = yield* Effect.promise(loadDownload)
    // It reaches the Transport only through the client.
    const running = runDownload(source, path, options as DownloadOptions<E, R>)
    return yield* running as Effect.Effect<
      DownloadResult,
      HttpError | StatusError | PlatformError | E,
      T | FileSystem | R
    >
  })
