import * as Effect from "effect/Effect"
import { FileSystem, type PlatformError } from "../../../effect/fileSystem.js"
import { type HttpError, RequestError, type StatusError } from "../../../model/errors/errors.js"
import { timedOut, toRequestError } from "../../../model/errors/failures.js"
import { checkedOf } from "../../../model/request/prepare.js"
import type { Request } from "../../../model/request/Request.js"
import { toRequest } from "../../../model/request/requestValue.js"
import { countOf } from "../../../model/settings/checks.js"
import type { Transport } from "../../../model/Transport.js"
import { withDefaultsOf } from "../../../client/chain.js"
import type { DownloadOptions, DownloadResult } from "../download.js"
import { clientOption } from "../../../client/clientOption.js"
import { withTimeLimit } from "../../../model/timeLimit.js"
import { checkOnProgress } from "../progress.js"
import { checkChecksum } from "./checksum.js"
import { pathOfUrl } from "./contentCoding.js"
import { destinationOf, infoOf } from "./destination.js"
import { DownloadJob } from "./downloadJob.js"
import { acquireLock } from "./lock.js"
import { PartialFile } from "./partialFile.js"

export const runDownload = <E, R>(
  source: string | URL | Request,
  path: string,
  options: DownloadOptions<E, R>
): Effect.Effect<DownloadResult, HttpError | StatusError | PlatformError | E, Transport | FileSystem | R> =>
  Effect.gen(function* () {
    const fs = yield* FileSystem
    const client = clientOption("download", options.client)
    const given = toRequest("GET", source)
    // The base URL decides the protocol and the deadline spans every attempt, so the defaults are needed first.
    const request = withDefaultsOf(client, given)
    // The file system's error would print the URL, password and all.
    if (typeof path === "string" && /^(?:https?|ftps?):\/\//i.test(path)) {
      const description = "download takes the URL first, and then the path of the file"
      return yield* new RequestError({ request, reason: "InvalidRequest", description })
    }
    const { deadline, ...checked } = yield* Effect.try({
      try: () => ({
        deadline: checkedOf(request).settings.deadline,
        retries: countOf("retries", options.retries, 0, 5),
        onProgress: checkOnProgress(options.onProgress),
        checksum: options.checksum && checkChecksum(options.checksum)
      }),
      catch: (fault) => toRequestError(request, fault)
    })
    const namesFile = typeof path === "string" && /[^/]$/.test(path)
    // Renaming over a device such as /dev/null would replace the device.
    if (!namesFile || ((yield* infoOf(fs, path))?.type ?? "File") !== "File") {
      const shown = typeof path === "string" ? JSON.stringify(path) : `a value of type ${typeof path}`
      const description = `${shown} is not the path of a regular file; give the name to save it under`
      return yield* new RequestError({ request, reason: "InvalidRequest", description })
    }

    const paths = yield* destinationOf(fs, path)
    const decoding = {
      // A client's default of true is not meant for any one file, so it does not unpack a gzip file.
      decompress: request.settings.decompress === false ? false : given.settings.decompress,
      names: [path, paths.target, pathOfUrl(request.url)]
    }
    const run = Effect.scoped(
      Effect.gen(function* () {
        const partial = new PartialFile(fs, paths, yield* acquireLock(fs, paths.lock))
        return yield* new DownloadJob({ ...options, ...checked, client, request, decoding, fs, paths, partial }).run()
      })
    )
    const onTimeout = (): HttpError => timedOut(request, "total", deadline)
    return yield* withTimeLimit(run, deadline, onTimeout)
  })
