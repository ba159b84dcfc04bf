import { createPrivateKey } from "node:crypto"
import { once } from "node:events"
import { createServer } from "node:http"
import * as Http2 from "node:http2"
import { connect } from "node:net"
import { join } from "node:path"
import { Effect, type Scope } from "effect"
import { pkcs12 } from "../../support/samples/pkcs12.js"
import { certificates } from "../../support/servers/certificates.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { httpServer, httpsServer, listen, tcpServer } from "../../support/servers/http.js"
import { h2Server, type Http2Listener } from "../../support/servers/http2.js"
import { httpProxy, socksProxy } from "../../support/servers/proxies.js"
import { smtpServer } from "../../support/servers/smtp.js"
import type { Setup } from "../cases/case.js"
import { site } from "./site.js"

export type Servers = Omit<Setup, "runtime" | "only">

/** The local port of an open connection: nothing listens on it, and no server that starts later is given it. */
const closedPort = Effect.gen(function* () {
  const { port } = yield* tcpServer(() => {})
  const socket = yield* Effect.acquireRelease(
    Effect.sync(() => connect(port, "127.0.0.1")),
    (open) => Effect.sync(() => open.destroy())
  )
  yield* Effect.promise(() => once(socket, "connect"))
  return socket.localPort
})

export const startServers = (folder: string): Effect.Effect<Servers, never, Scope.Scope> =>
  Effect.gen(function* () {
    const { ca, server, client } = yield* certificates
    const listener = site(folder)
    // The site uses only what the two kinds of request have in common.
    const http2Listener = listener as unknown as Http2Listener
    const unixSocket = join(folder, "site.sock")
    yield* Effect.acquireRelease(
      Effect.sync(() => createServer(listener).listen(unixSocket)),
      (unix) => Effect.sync(() => unix.close().closeAllConnections())
    )
    return {
      site: (yield* httpServer(listener)).url,
      otherSite: (yield* httpServer(listener)).url,
      secureSite: (yield* h2Server({ ...server, allowHTTP1: true }, http2Listener)).url,
      h2cSite: (yield* listen(Http2.createServer(http2Listener))).url,
      mutualSite: (yield* httpsServer({ ...server, ca, requestCert: true }, listener)).url,
      ftp: (yield* ftpServer()).url,
      ftpOverTls: (yield* ftpServer({ tls: { ...server, onData: server } })).url,
      ftpResuming: (yield* ftpServer({ tls: server })).url,
      smtp: (yield* smtpServer({ identity: server })).url,
      httpProxy: (yield* httpProxy()).url,
      httpsProxy: (yield* httpProxy({ tls: server })).url,
      socksProxy: (yield* socksProxy()).url,
      silentPort: `https://127.0.0.1:${(yield* tcpServer(() => {})).port}/`,
      closedPort: `http://127.0.0.1:${yield* closedPort}/`,
      unixSocket,
      ca,
      identity: {
        ...client,
        pkcs12: pkcs12({ certificates: [client.cert], key: client.key, passphrase: "pw" }).toString("base64"),
        encryptedKey: String(
          createPrivateKey(client.key).export({ type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "pw" })
        )
      },
      folder
    }
  })
