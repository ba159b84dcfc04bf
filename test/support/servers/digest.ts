// The server's side of Digest, which shares no code with the client's.
import { createHash } from "node:crypto"

export type DigestFields = Readonly<Record<string, string | undefined>>

export const readDigest = (header = ""): DigestFields =>
  Object.fromEntries(
    Array.from(header.matchAll(/ ([\w*]+)=(?:"((?:\\.|[^"\\])*)"|([^,]*))/gs), ([, name = "", quoted, bare]) => [
      name,
      quoted?.replace(/\\(.)/gs, "$1") ?? bare
    ])
  )

interface Expected {
  readonly user: string
  readonly password: string
  readonly method: string
  readonly uri: string
  readonly body: Uint8Array
}

export const isRightDigest = (fields: DigestFields, { user, password, method, uri, body }: Expected): boolean => {
  const { algorithm = "MD5", realm, nonce, nc, cnonce, qop } = fields
  const name = algorithm.replace("-sess", "").replace("SHA-", "sha")
  const hash = (data: string | Uint8Array): string =>
    createHash(name)
      .update(typeof data === "string" ? Buffer.from(data, "latin1") : data)
      .digest("hex")
  const [userBytes, passwordBytes] = [user, password].map((text) => Buffer.from(text).toString("latin1"))
  let first = hash(`${userBytes}:${realm}:${passwordBytes}`)
  if (algorithm.endsWith("-sess")) first = hash(`${first}:${nonce}:${cnonce}`)
  const second = hash(`${method}:${uri}${qop === "auth-int" ? `:${hash(body)}` : ""}`)
  const middle = qop === undefined ? nonce : `${nonce}:${nc}:${cnonce}:${qop}`
  const username = fields.userhash === "true" ? hash(`${userBytes}:${realm}`) : userBytes
  return fields.username === username && fields.uri === uri && fields.response === hash(`${first}:${middle}:${second}`)
}
