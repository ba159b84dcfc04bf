import { writeFileSync } from "node:fs"
import type { Http2ServerRequest } from "node:http2"
import { join } from "node:path"
import { Duplex } from "node:stream"
import type { TLSSocket, TlsOptions } from "node:tls"
import { Effect, type Scope } from "effect"
import { Client, type HttpError, Request, Response, type Transport } from "effect-requests"
import { tempDirectory } from "../../support/files.js"
import { certificates } from "../../support/servers/certificates.js"
import { h2Server } from "../../support/servers/http2.js"
import { httpServer, tcpServer, type TestServer } from "../../support/servers/http.js"

/** What an origin saw of a request. */
export interface Seen {
  readonly path: string
  readonly version: string
  readonly headers: Record<string, string>
  readonly address: string
  readonly port: number
  readonly serverName?: string | false
  readonly resumed?: boolean
  readonly client?: string
}

export const report = (
  {
    url,
    httpVersion,
    headers,
    socket
  }: Pick<Http2ServerRequest, "httpVersion" | "headers" | "socket"> & { url?: string | undefined },
  response: { end(text: string): unknown }
): void => {
  const tls = socket as Partial<TLSSocket> & { servername?: string }
  const client = tls.getPeerCertificate?.().subject?.CN
  const connection = { address: socket.remoteAddress, port: socket.remotePort, resumed: tls.isSessionReused?.() }
  response.end(
    JSON.stringify({ path: url, version: httpVersion, headers, serverName: tls.servername, client, ...connection })
  )
}

type Started = Effect.Effect<TestServer, never, Scope.Scope>

export const plainOrigin: Started = httpServer(report)

/** Speaks HTTP/1.1 and HTTP/2. */
export const secureOrigin = (options: TlsOptions = {}): Started =>
  Effect.flatMap(certificates, ({ server }) => h2Server({ ...server, allowHTTP1: true, ...options }, report))

export const oldTlsOrigin: Started = secureOrigin({
  minVersion: "TLSv1",
  maxVersion: "TLSv1",
  ciphers: "DEFAULT@SECLEVEL=0"
})

/** Sends a TLS 1.2 ServerHello with no extensions, so without that of RFC 5746, and closes. */
export const originWithoutSecureRenegotiation: Started = tcpServer((socket) =>
  socket.once("data", () => socket.end(Buffer.from(`160303002a020000260303${"07".repeat(32)}00c02f00`, "hex")))
)

export const fileWith = (content: string | Uint8Array): Effect.Effect<string, never, Scope.Scope> =>
  Effect.map(tempDirectory, (directory) => {
    writeFileSync(join(directory, "file"), content)
    return join(directory, "file")
  })

export const visit = (url: string, settings: Client.Defaults = {}): Effect.Effect<Seen, HttpError, Transport> =>
  Effect.map(Client.make(settings).send(Request.get(url)), (response) => JSON.parse(Response.text(response)) as Seen)

export const failure = (
  url: string,
  settings: Client.Defaults = {}
): Effect.Effect<HttpError, Response.Response, Transport> => Effect.flip(Client.make(settings).send(Request.get(url)))

export const toLoopback = (): Array<string> => ["127.0.0.1"]

/** A connection in memory. Each write is answered with the next list of chunks, in which null is the end. */
export const scripted = (...replies: Array<ReadonlyArray<Uint8Array | null>>): Duplex & { written: Array<Buffer> } => {
  const written: Array<Buffer> = []
  const play = async (chunks: ReadonlyArray<Uint8Array | null> = []): Promise<void> => {
    for (const chunk of chunks) {
      await new Promise(setImmediate)
      socket.push(chunk)
    }
  }
  const socket = new Duplex({
    read() {},
    write(chunk: Buffer, _, done) {
      void play(replies[written.push(chunk) - 1])
      done()
    }
  })
  return Object.assign(socket, { written })
}
