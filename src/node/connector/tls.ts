import type { Buffer } from "node:buffer"
import { X509Certificate } from "node:crypto"
import { isIP } from "node:net"
import type { Duplex } from "node:stream"
import tls from "node:tls"
import type { TlsOptions } from "../../model/settings/settings.js"
import { BoundedMap } from "../../protocol/boundedMap.js"
import { codeOf, messageOf } from "../../protocol/fault.js"
import { ConnectFault, LOOKUP_ADVICE } from "./connectFault.js"
import { logKeys, prepareKeyLog } from "./keyLog.js"
import { checkPins } from "./pins.js"
import { type Credentials, SecureContexts } from "./secureContexts.js"
import { destroyOnAbort, pauseBeneathTls, waitForEvent } from "./sockets.js"
import { beneathTls, deliverUnreadOnClose } from "./unreadBytes.js"

export interface Handshake {
  /** The name or address that the certificate must be for, unless the options have a `servername`. */
  readonly host: string
  readonly options: TlsOptions
  readonly signal: AbortSignal
  readonly alpn?: ReadonlyArray<string> | undefined
  /** Sessions are shared among handshakes with the same scope, host and credentials. Undefined shares none. */
  readonly sessionScope?: string | undefined
  /** A session to resume, for a protocol that manages its own. */
  readonly session?: Buffer | undefined
  readonly onSession?: ((session: Buffer) => void) | undefined
}

/** Some Node versions mistake an IPv6 address for a name here, so addresses are checked directly. */
export const checkIdentity = (host: string, certificate: tls.PeerCertificate): Error | undefined => {
  const matches = isIP(host) === 0 ? undefined : new X509Certificate(certificate.raw).checkIP(host) !== undefined
  if (matches ?? tls.checkServerIdentity(host, certificate) === undefined) return undefined
  const message = `the certificate is for ${certificate.subjectaltname ?? String(certificate.subject?.CN)}, not for ${host}`
  return Object.assign(new Error(message), { code: "ERR_TLS_CERT_ALTNAME_INVALID" })
}

/** For OpenSSL's codes. The first that matches is given. */
const ADVICE: ReadonlyArray<readonly [RegExp, string]> = [
  [
    /UNABLE_TO_(?:VERIFY_LEAF|GET_ISSUER)/,
    "the server may have left out an intermediate certificate, and should send its full chain. " +
      "To trust that intermediate, or a private CA, give it as tls.ca"
  ],
  [/SELF_SIGNED/, "to trust a private CA or a self-signed certificate, give it as tls.ca"],
  [/WRONG_VERSION|PACKET_LENGTH/, "the port may not speak TLS"],
  [/NO_APPLICATION_PROTOCOL/, "the server does not speak this httpVersion"],
  [/ALERT.*(?:CERTIFICATE|UNKNOWN_CA)/, "the server wants a valid tls.cert and tls.key"],
  // TLS 1.2 has no alert of its own for a missing client certificate.
  [
    /ALERT_HANDSHAKE_FAILURE/,
    "the server may want a client certificate (tls.cert and tls.key), or share no cipher with Node"
  ],
  [
    /UNSUPPORTED_PROTOCOL|ALERT_PROTOCOL_VERSION/,
    "the server shares no version of TLS with this client. If it speaks only one older than 1.2, upgrade it, " +
      `or allow that with tls.minVersion: "TLSv1"`
  ],
  [
    /UNSAFE_LEGACY_RENEGOTIATION/,
    "the server, or a proxy on the way, lacks secure renegotiation (RFC 5746). Upgrade it, or weaken every connection " +
      "of this process by starting Node with an --openssl-config file that sets Options = UnsafeLegacyServerConnect"
  ]
]

export const tlsFault = (host: string, cause: unknown): ConnectFault => {
  const { reason = messageOf(cause) } = cause as { reason?: string }
  const code = codeOf(cause) ?? ""
  const needsName = isIP(host) !== 0 && /ALTNAME_INVALID|UNRECOGNIZED_NAME/.test(code)
  const advice = needsName ? LOOKUP_ADVICE : ADVICE.find(([codes]) => codes.test(code))?.[1]
  return new ConnectFault(
    "Tls",
    `TLS with ${host} failed: ${reason}${advice === undefined ? "" : `; ${advice}`}`,
    cause
  )
}

/** Under TLS 1.3 a server turns down a client's certificate only after the handshake has seemed to succeed. */
export const isCertificateRejection = (error: unknown): boolean =>
  /^ERR_SSL_.*ALERT_.*(?:CERTIFICATE|UNKNOWN_CA)/.test(codeOf(error) ?? "")

/** The name or address that is sent as SNI and that the certificate must be for. */
export const nameFor = (host: string, { servername = host }: TlsOptions): string => servername.replace(/\.$/, "")

/** Rejects with a Fault that names the option that cannot be used. */
export const prepareHandshake = async (contexts: SecureContexts, options: TlsOptions): Promise<Credentials> => {
  if (options.keyLog !== undefined) prepareKeyLog(options.keyLog)
  return contexts.load(options)
}

/**
 * Logs the keys of a handshake that is under way, and checks its pins before any other listener hears that it is done.
 * A resumed session shows no certificate, so one may be offered only if it comes from a handshake with the same pins.
 */
export const watchHandshake = (
  socket: tls.TLSSocket,
  { keyLog, pins }: TlsOptions,
  onMismatch: (error: Error) => void
): void => {
  if (keyLog !== undefined) logKeys(socket, keyLog)
  if (pins === undefined) return
  socket.prependOnceListener("secureConnect", () => {
    const mismatch = socket.isSessionReused() ? undefined : checkPins(socket, pins)
    if (mismatch === undefined) return
    onMismatch(mismatch)
    socket.removeAllListeners("session").removeAllListeners("data").destroy()
  })
}

export class TlsClient {
  private readonly contexts = new SecureContexts()
  private readonly sessions = new BoundedMap<string, Buffer>(256)

  /** Starts TLS on a connected socket, and closes that socket if it fails. */
  async secure(socket: Duplex, handshake: Handshake): Promise<tls.TLSSocket> {
    const { options, signal, alpn, sessionScope } = handshake
    const host = nameFor(handshake.host, options)
    const { context, id } = await prepareHandshake(this.contexts, options).catch((fault: unknown) => {
      socket.destroy()
      throw fault
    })
    const verifies = options.verifyPeer !== false
    // Node does not check the name again on a resumed session, so a session must never cross this key.
    const key =
      sessionScope === undefined ? undefined : JSON.stringify([sessionScope, host, id, verifies, options.pins, alpn])
    try {
      if (socket.destroyed) throw Object.assign(new Error("the connection closed"), { code: "ECONNRESET" })
      const secured = tls.connect({
        socket: beneathTls(socket),
        host,
        secureContext: context,
        rejectUnauthorized: verifies,
        checkServerIdentity: (_, certificate) => checkIdentity(host, certificate),
        session: handshake.session ?? (key === undefined ? undefined : this.sessions.get(key)),
        // RFC 6066 section 3: an address is not a server name.
        ...(isIP(host) === 0 && { servername: host }),
        ...(alpn !== undefined && { ALPNProtocols: [...alpn] })
      })
      deliverUnreadOnClose(secured)
      pauseBeneathTls(secured)
      // Node closes a net.Socket beneath it, but not any other Duplex.
      secured.once("close", () => socket.destroy())
      destroyOnAbort(secured, signal).on("session", (session: Buffer) => {
        if (key !== undefined) this.sessions.set(key, session)
        handshake.onSession?.(session)
      })
      await new Promise((resolve, reject) => {
        watchHandshake(secured, options, reject)
        waitForEvent(secured, "secureConnect").then(resolve, reject)
      })
      return secured
    } catch (cause) {
      socket.destroy()
      if (key !== undefined) this.sessions.delete(key)
      throw tlsFault(host, cause)
    }
  }
}
