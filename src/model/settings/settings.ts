import type * as Redacted from "effect/Redacted"
import type { TimeSpan } from "../../effect/time.js"
import type { CookieJar } from "./jarType.js"
// The one import in `model` that points back. The types are recursive: a Request holds interceptors, which take a Request.
import type { Interceptor } from "../callInterceptor.js"
import type { Secret } from "../secrets/secret.js"

export type { Interceptor }

/** Inactivity limits for single phases. A phase that is left out keeps the limit that it had. */
export interface PhaseTimeouts {
  /** Waiting for a place in the connection pool. */
  readonly pool?: TimeSpan | undefined
  /** DNS, TCP, proxy and TLS together. */
  readonly connect?: TimeSpan | undefined
  readonly send?: TimeSpan | undefined
  readonly headers?: TimeSpan | undefined
  readonly body?: TimeSpan | undefined
}

/** PEM text, or the bytes or path of a PEM, DER or PKCS#12 file. */
export type Pem = string | Uint8Array | Redacted.Redacted<string | Uint8Array>

/** A version of TLS, as Node names it. */
export type TlsVersion = "TLSv1" | "TLSv1.1" | "TLSv1.2" | "TLSv1.3"

/** How a TLS connection is verified, and how it identifies the client. */
export interface TlsOptions {
  /** Certificates to trust besides the default roots. An issuing CA is enough without its root. */
  readonly ca?: Pem | ReadonlyArray<Pem> | undefined
  /** The client's certificate chain, or a PKCS#12 file that also holds its key. */
  readonly cert?: Pem | undefined
  /** The client's private key. Default: the one in `cert`. */
  readonly key?: Pem | undefined
  /** For an encrypted key or a PKCS#12 file. */
  readonly passphrase?: Secret | undefined
  /** False turns off the checks of the chain and the host name. */
  readonly verifyPeer?: boolean | undefined
  /** False trusts only `ca`. Default true. */
  readonly defaultRoots?: boolean | undefined
  /** The server's own key must be one of these. Each is `sha256/` and the Base64 digest of a public key (SPKI). */
  readonly pins?: ReadonlyArray<string> | undefined
  /** The name to send in the handshake and to check the certificate against. Default: the URL's host. */
  readonly servername?: string | undefined
  /** Default: Node's, which is "TLSv1.2". */
  readonly minVersion?: TlsVersion | undefined
  /** Default: Node's, which is "TLSv1.3". */
  readonly maxVersion?: TlsVersion | undefined
  /** The ciphers to offer, in OpenSSL's format. Default: Node's. */
  readonly ciphers?: string | undefined
  /** The path of a file to which the secrets of each session are added, for Wireshark. Only its owner can read it. */
  readonly keyLog?: string | undefined
}

/** A Node `Duplex`, such as a `net.Socket`. Only a little of it is spelled out, so that these types need no Node types. */
export interface SocketLike {
  write(chunk: Uint8Array): boolean
  destroy(): unknown
}

/** Opens the connection to a server or proxy, or gives undefined to leave it to the default. TLS is added on top. */
export type SocketFactory = (endpoint: {
  readonly host: string
  readonly port: number
  /** That of the URL, such as "https", or of the proxy if the connection is to one. The library always gives it. */
  readonly scheme?: string
}) => SocketLike | undefined | PromiseLike<SocketLike | undefined>

/** Gives the IP addresses of a host name. */
export type Lookup = (host: string) => ReadonlyArray<string> | PromiseLike<ReadonlyArray<string>>

/** Which IP addresses may be dialled: those of the public internet, or those for which a function gives true. */
export type AllowAddress =
  "public" | ((address: string, endpoint: { readonly host: string; readonly port: number }) => boolean)

/** The settings that shape a connection. Requests share a connection only if they agree on all of them. */
export interface ConnectionSettings {
  /** An http, https, socks4, socks4a, socks5 or socks5h URL, or false for none. Default: from the environment. */
  readonly proxy?: Secret | false | undefined
  /** Headers for an HTTP proxy. They never go into a tunnel, nor to a server that is reached without one. */
  readonly proxyHeaders?: Readonly<Record<string, Secret>> | undefined
  /** "auto" sends an HTTP proxy Basic credentials until it asks for Digest, and "digest" never does. Default "auto". */
  readonly proxyAuth?: "auto" | "digest" | undefined
  readonly tls?: TlsOptions | undefined
  /** The local address, or address and port, to connect from. With `lastPort`, the first free port up to that one. */
  readonly bind?:
    | string
    | {
        readonly address?: string | undefined
        readonly port?: number | undefined
        readonly lastPort?: number | undefined
      }
    | undefined
  /** Judges each address after DNS and before connecting. Default: all are allowed. */
  readonly allowAddress?: AllowAddress | undefined
  /** The longest that resolving a name may take, within the `connect` timeout. Default: that timeout alone. */
  readonly dnsTimeout?: TimeSpan | undefined
  /** False lets TCP gather small writes (Nagle's algorithm). Default true. */
  readonly noDelay?: boolean | undefined
  readonly lookup?: Lookup | undefined
  readonly socketFactory?: SocketFactory | undefined
  /** The path of a Unix socket to connect to instead of the URL's host. */
  readonly unixSocket?: string | undefined
}

/** How a request proves who sends it. Only the origin that it was set for receives it. */
export type Auth =
  | { readonly type: "basic" | "digest" | "any"; readonly user: string; readonly password: Secret }
  | { readonly type: "bearer"; readonly token: Secret }
  | { readonly type: "custom"; readonly authenticator: Interceptor }

/** Everything that can be set on a request, or as a client's default. */
export interface Settings extends ConnectionSettings {
  /** The longest inactivity in any phase, or in each. Default 30 seconds. */
  readonly timeout?: TimeSpan | PhaseTimeouts | undefined
  /** The longest that the whole call may take, with its retries, redirects and body. Default none. */
  readonly deadline?: TimeSpan | undefined
  /** Default 10. With 0 a redirect is returned as the response. */
  readonly maxRedirects?: number | undefined
  /** Whether a client remembers permanent redirects, and goes straight to their targets. Default false. */
  readonly rememberRedirects?: boolean | undefined
  /** In bytes. Default 32 KiB. */
  readonly maxHeadersLength?: number | undefined
  /** In decoded bytes. Default 128 MiB for a buffered body, and none for a streamed one. */
  readonly maxContentLength?: number | undefined
  /** In characters, for a body that is read by line. Default 8 Mi. */
  readonly maxLineLength?: number | undefined
  /** False gives the request a new connection, and closes that after it. Default true. */
  readonly keepAlive?: boolean | undefined
  /** The largest streamed chunk, in bytes. Default 256 KiB. */
  readonly bufferSize?: number | undefined
  /** False gives the body as it was sent, and asks for no compression. Default true. */
  readonly decompress?: boolean | undefined
  /** Whether to wait for `100 Continue` before sending a body. Default false. */
  readonly expectContinue?: boolean | undefined
  /** 1 logs heads, 2 adds body sizes, 3 adds a hex dump. Default 0. */
  readonly verbosity?: 0 | 1 | 2 | 3 | undefined
  /** "2" is offered in the TLS handshake and falls back to 1.1; "2-prior-knowledge" does not ask. Default "1.1". */
  readonly httpVersion?: "1.1" | "2" | "2-prior-knowledge" | undefined
  readonly auth?: Auth | undefined
  /** Takes each host's login from `~/.netrc`, or from the file at this path. Default false. */
  readonly netrc?: boolean | string | undefined
  readonly cookieJar?: CookieJar | undefined
  /** Cookies for the request's own origin, besides the jar's. */
  readonly cookies?: Readonly<Record<string, string | Redacted.Redacted<string>>> | undefined
  readonly ftp?: FtpOptions | undefined
  readonly tracing?: TracingOptions | undefined
}

/** Settings that only FTP has. */
export interface FtpOptions {
  /** Whether an `ftp://` connection is upgraded with AUTH TLS. It never falls back to clear text. Default false. */
  readonly explicitTls?: boolean | undefined
  /** How data connections are asked for. Default "auto": EPSV, and PASV if that is refused or cannot be reached. */
  readonly passive?: "auto" | "epsv" | "pasv" | undefined
  /** Whether to dial the address in a PASV reply, which the server chooses, instead of the server's own. Default false. */
  readonly trustPasvAddress?: boolean | undefined
  /** The WHATWG label of the encoding that the server has for names, commands and listings. Default "utf-8". */
  readonly encoding?: string | undefined
  /** Commands to send before a download, upload or listing, on its connection. One that starts with "*" may be refused. */
  readonly before?: ReadonlyArray<string> | undefined
  /** The same, for after it has succeeded. */
  readonly after?: ReadonlyArray<string> | undefined
}

/** What a request that is made inside a span records and sends. */
export interface TracingOptions {
  /** False makes no client span. Default true. */
  readonly enabled?: boolean | undefined
  /** False sends no `traceparent` header. Default true. */
  readonly propagate?: boolean | undefined
  /** The request headers to record. Default none. */
  readonly requestHeaders?: ReadonlyArray<string> | undefined
  /** The response headers to record. Default none. */
  readonly responseHeaders?: ReadonlyArray<string> | undefined
}
