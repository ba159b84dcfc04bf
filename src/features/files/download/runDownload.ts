import type { PlatformError } from "@effect/platform/Error"
import { FileSystem } from "@effect/platform/FileSystem"
import * as Effect from "effect/Effect"
import { type HttpError, RequestError, type StatusError } from "../../../model/errors/errors.js"
import { timedOut, toRequestError } from "../../../model/errors/failures.js"
import { checkedOf } from "../../../model/request/prepare.js"
import type { Request } from "../../../model/request/Request.js"
import { toRequest } from "../../../model/request/requestValue.js"
import { countOf } from "../../../model/settings/resolve.js"
import type { Transport } from "../../../model/Transport.js"
import { withDefaultsOf } from "../../../client/chain.js"
import type { DownloadOptions, DownloadResult } from "../download.js"
import * as Client from "../../../client/Client.js"
import { checkChecksum } from "./checksum.js"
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
    const client: Client.Client<E, R> = options.client ?? Client.make()
    // The base URL decides the protocol and the deadline spans every attempt, so the defaults are needed first.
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
