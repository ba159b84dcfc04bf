// What only NodeTransport does.
import { Buffer } from "node:buffer"
import { readFileSync } from "node:fs"
import { connect } from "node:net"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { Effect } from "effect"
import { Client, download, Ftp, NodeTransport, Request, Response, upload } from "effect-requests"
import * as Smtp from "effect-requests/Smtp"
import { type Cases, check, type Seen, type Setup, type Suite } from "./case.js"
import { contract, outsideBrowsers, streamedUploads } from "./contract.js"
import { cookieJars, features } from "./features.js"
import { platform } from "./v3/platform.js"

const onSockets: Cases = {
  "reuses a connection, unless told not to": async ({ seen }) => {
    const request = Request.get("/inspect")
    const { port } = await seen(request)
    check(await seen(request), { port })
    const once = Request.keepAlive(request, false)
    check(new Set([port, (await seen(once)).port, (await seen(once)).port]).size, 3)
  },

  "reads a body that ends at the close, and replaces a connection that the server closed": async ({
    send,
    text,
    id,
    noted
  }) => {
    check(await text(Request.get("/until-close")), "all")
    await send(Request.get(`/then-close?id=${id}`))
    await noted("closed")
    check(await text(Request.bodyText(Request.post("/echo"), "next")), "next")
  },

  "times out while connecting": async ({ failureOf, silentPort }) => {
    check(await failureOf(Client.send(Request.timeout(Request.get(silentPort), { connect: 50 }))), { phase: "connect" })
  },

  "types a failure to connect": async ({ failureOf, closedPort }) => {
    check(await failureOf(Client.send(Request.get(closedPort))), { _tag: "ConnectError", reason: "Refused" })
  },

  "verifies the server's chain and name": async ({ failureOf, seen, secureSite, ca }) => {
    const request = Request.get(`${secureSite}/inspect`)
    const named = (host: string) =>
      Request.get(request.url.replace("127.0.0.1", host)).pipe(
        Request.tls({ ca }),
        Request.lookup(() => ["127.0.0.1"])
      )
    check(await failureOf(Client.send(request)), { _tag: "ConnectError", reason: "Tls" })
    check(await failureOf(Client.send(named("wrong.test"))), { _tag: "ConnectError", reason: "Tls" })
    check(await seen(named("secure.test")), { headers: { host: /^secure\.test:/ } })
    check(await seen(Request.tls(request, { verifyPeer: false })), { url: "/inspect" })
    check(await failureOf(Client.send(request)), { _tag: "ConnectError", reason: "Tls" })
  },

  "shows a client's certificate": async ({ failureOf, send, mutualSite, ca, identity }) => {
    const request = Request.tls(Request.get(`${mutualSite}/echo`), { ca })
    const { cert, key, encryptedKey } = identity
    for (const tls of [
      { cert, key },
      { cert: `${cert}\n${key}` },
      { cert, key: encryptedKey, passphrase: "pw" },
      { cert: Buffer.from(identity.pkcs12, "base64"), passphrase: "pw" }
    ]) {
      check(await send(Request.tls(request, tls)), { status: 200 })
    }
    check(await failureOf(Client.send(request)), { _tag: /^(Connect|Request)Error$/ })
  },

  "speaks HTTP/2": async ({ send, secureSite, h2cSite, ca }) => {
    const negotiated = Request.get(`${secureSite}/inspect`).pipe(Request.tls({ ca }), Request.httpVersion("2"))
    for (const request of [negotiated, Request.httpVersion(Request.get(`${h2cSite}/inspect`), "2-prior-knowledge")]) {
      const response = await send(request)
      check([response.protocol, (JSON.parse(Response.text(response)) as Seen).version], ["h2", "2.0"])
    }
  },

  "goes through proxies": async ({
    send,
    failureOf,
    site,
    secureSite,
    ca,
    httpProxy,
    httpsProxy,
    socksProxy,
    closedPort
  }) => {
    for (const url of [site, secureSite]) {
      const request = Request.get(`${url}/echo`).pipe(Request.tls({ ca }), Request.httpVersion("2"))
      for (const proxy of [httpProxy, httpsProxy, socksProxy])
        check(await send(Request.proxy(request, proxy)), { status: 200 })
      check(await failureOf(Client.send(Request.proxy(request, closedPort))), { _tag: "ConnectError" })
    }
  },

  "dials by name, from an address, through a factory and over a Unix socket": async ({ send, site, unixSocket }) => {
    const request = Request.get(`${site}/echo`)
    check(await send(Request.get(request.url.replace("127.0.0.1", "localhost"))), { peerAddress: "127.0.0.1" })
    check(Response.text(await send(Request.bind(Request.get("/peer"), "127.0.0.2"))), "127.0.0.2")
    const factory = () => connect(Number(new URL(site).port), "127.0.0.1")
    check(await send(Request.socketFactory(Request.get("http://factory.test/echo"), factory)), { status: 200 })
    check(await send(Request.unixSocket(Request.get("http://unix.test/echo"), unixSocket)), { status: 200 })
  },

  "waits for 100 Continue, and gives a body raw": async ({ send, text }) => {
    check(await text(Request.post("/echo").pipe(Request.bodyText("a"), Request.expectContinue(true))), "a")
    check([...(await send(Request.decompress(Request.get("/coded?as=gzip"), false))).body.subarray(0, 2)], [0x1f, 0x8b])
  },

  "speaks FTP": async ({ run, send, text, ftp, id }) => {
    await send(Request.bodyText(Request.put(`${ftp}/${id}`), "né"))
    check(await text(Request.get(`${ftp}/${id}`)), "né")
    check(
      (await run(Ftp.list(ftp))).entries.filter(({ name }) => name === id),
      [{ size: 3 }]
    )
  },

  "resumes the TLS session for FTP's data, except on Deno": async ({ send, ftpResuming, id, ca, runtime }) => {
    const put = Request.put(`${ftpResuming}/${id}`).pipe(Request.tls({ ca }), Request.ftp({ explicitTls: true }))
    check(await send(Request.bodyText(put, "a")), { status: runtime === "deno" ? 522 : 226 })
  },

  "moves a large file by FTP, also over TLS and through a proxy": async ({
    send,
    ftp,
    ftpOverTls,
    socksProxy,
    ca,
    id
  }) => {
    const bytes = new Uint8Array(3_000_000).fill(7)
    for (const url of [ftp, ftpOverTls]) {
      for (const proxy of [false, socksProxy] as const) {
        const get = Request.get(`${url}/${id}`).pipe(
          Request.proxy(proxy),
          Request.tls({ ca }),
          Request.ftp({ explicitTls: url === ftpOverTls })
        )
        check(await send(get.pipe(Request.setMethod("PUT"), Request.bodyBytes(bytes))), { status: 226 })
        check(Buffer.compare((await send(get)).body, bytes), 0)
      }
    }
  },

  "sends mail, with STARTTLS": async ({ run, smtp, ca }) => {
    const mail = { from: "a@example.org", to: "b@example.org", subject: "Hello", text: "né" }
    const options = { proxy: false, tls: { ca }, auth: { user: "a", password: "pw" } } as const
    check(await run(Smtp.send(smtp, mail, options)), { accepted: ["b@example.org"] })
  }
}

export const files: Cases = {
  "never saves a gzip file unpacked": async ({ run, failureOf, site, folder, id, runtime, transport }) => {
    const path = `${folder}/${id}.gz`
    const saving = Effect.provide(download(`${site}/coded?as=gzip`, path), NodeFileSystem.layer)
    if (transport === "FetchTransport" && runtime !== "deno")
      return check(await failureOf(saving), { reason: "ContentEncoding" })
    await run(saving)
    check([...readFileSync(path).subarray(0, 2)], [0x1f, 0x8b])
  },

  "downloads and uploads a file": async ({ run, site, folder, id }) => {
    const path = `${folder}/${id}`
    await run(Effect.provide(download(`${site}/pages`, path), NodeFileSystem.layer))
    check(readFileSync(path, "utf8"), "page 1")
    check(Response.text(await run(Effect.provide(upload(path, `${site}/echo`), NodeFileSystem.layer))), "page 1")
  }
}

export const socketSuites = ({ secureSite, ca }: Setup): Array<Suite> => {
  const layer = NodeTransport.layerWith({ proxy: false })
  const transport = { ...contract, ...streamedUploads, ...outsideBrowsers }
  const secure = { baseUrl: secureSite, tls: { ca } }
  return [
    {
      name: "NodeTransport",
      layer,
      cases: { ...transport, ...features, ...platform, ...cookieJars, ...onSockets, ...files }
    },
    { name: "NodeTransport over TLS", layer, cases: transport, defaults: secure },
    { name: "NodeTransport over HTTP/2", layer, cases: transport, defaults: { ...secure, httpVersion: "2" } }
  ]
}
