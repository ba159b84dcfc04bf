// Unlike a strong ETag, a date says nothing about which file it belongs to. So a file with only a date is resumed only
// for the very same request, secrets included, and a fingerprint of that request is stored. It is part of the format.
import * as Effect from "effect/Effect"
import type { Request } from "../../../model/request/Request.js"
import { urlWithoutSecrets } from "../../../model/secrets/masking.js"
import { reveal } from "../../../model/secrets/secret.js"
import { isFtpUrl, splitAt } from "../../../protocol/url/url.js"
import { hexDigest } from "../../../protocol/runtime/hash.js"
import { requireBuiltin } from "../../../protocol/runtime/node.js"
import { randomHex } from "../../../protocol/runtime/random.js"

/** A salt and an scrypt hash, or only a SHA-256 digest. */
export const FINGERPRINT = /^(?:([\da-f]{32}):)?[\da-f]{64}$/

const SCRYPT_COST = { N: 4096, r: 8, p: 1 }

const sha256 = (data: string | Uint8Array): string => hexDigest("sha256", data)

/** What besides the URL may select a file. A password is left out, since it is the easiest secret to guess. */
const selectorsOf = ({ headers, body, settings: { auth, cookies, unixSocket } }: Request): Array<string> =>
  [
    ...Array.from(headers, ([name, value]) => `header ${name.toLowerCase()}: ${value}`),
    ...Object.entries(cookies ?? {}).map(([name, value]) => `cookie ${name}=${reveal(value)}`),
    ...(auth && "user" in auth ? [`user ${auth.user}`] : []),
    ...(auth && "token" in auth ? [`token ${reveal(auth.token)}`] : []),
    ...(body.bytes?.length ? [`body ${sha256(body.bytes)}`] : []),
    ...(unixSocket ? [`socket ${unixSocket}`] : [])
  ].sort()

/** Whether the URL can hold nothing that its stored digests leave out. */
export const isBareUrl = (request: Request, url: string): boolean =>
  !url.includes("?") && urlWithoutSecrets(request, url) === url

const hash = (request: Request, finalUrl: string, salt: string | undefined): Effect.Effect<string> => {
  const text = JSON.stringify([splitAt(request.url, "#")[0], splitAt(finalUrl, "#")[0], ...selectorsOf(request)])
  if (salt === undefined) return Effect.succeed(sha256(text))
  return Effect.promise(
    () =>
      new Promise((resolve, reject) =>
        requireBuiltin("crypto", "download").scrypt(text, salt, 32, SCRYPT_COST, (error, key) =>
          error ? reject(error) : resolve(`${salt}:${key.toString("hex")}`)
        )
      )
  )
}

/** What may hold a secret gets a salted, slow hash, so that guesses at it are costly to check. */
export const fingerprintOf = (request: Request, finalUrl: string): Effect.Effect<string> =>
  Effect.suspend(() => {
    // Over HTTP a user's name may be an API key.
    const isPublic =
      selectorsOf(request).every((selector) => isFtpUrl(request.url) && selector.startsWith("user ")) &&
      isBareUrl(request, request.url) &&
      isBareUrl(request, finalUrl)
    return hash(request, finalUrl, isPublic ? undefined : randomHex())
  })

export const hasFingerprint = (request: Request, finalUrl: string, stored: string): Effect.Effect<boolean> =>
  Effect.map(hash(request, finalUrl, FINGERPRINT.exec(stored)?.[1]), (found) => found === stored)
