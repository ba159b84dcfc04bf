import { createHash, X509Certificate } from "node:crypto"
import type { TLSSocket } from "node:tls"

const pinOf = (certificate: Uint8Array): string => {
  const key = new X509Certificate(certificate).publicKey.export({ type: "spki", format: "der" })
  return `sha256/${createHash("sha256").update(key).digest("base64")}`
}

const mismatch = (why: string): Error => Object.assign(new Error(why), { code: "ERR_TLS_PIN_MISMATCH" })

/**
 * Why the server of a full handshake does not fit the pins, if it does not. Only its own key counts, since the handshake
 * proves that it holds that one, whereas anyone can send the other certificates of a chain.
 */
export const checkPins = (socket: TLSSocket, pins: ReadonlyArray<string>): Error | undefined => {
  try {
    const pin = pinOf(socket.getPeerCertificate().raw)
    return pins.includes(pin) ? undefined : mismatch(`the server's key, ${pin}, is not among tls.pins`)
  } catch {
    return mismatch("the server showed no key to compare with tls.pins")
  }
}
