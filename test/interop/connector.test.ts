import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request, Response } from "effect-requests"
import { certificates } from "../support/servers/certificates.js"
import { withCredentials } from "../support/servers/proxies.js"
import { test } from "../support/transportTest.js"
import { startNginx } from "./support/nginx.js"
import { startMicrosocks, startTinyproxy } from "./support/proxies.js"

const nginxThatTells = startNginx(`location / {
  return 200 "sni=$ssl_server_name client=$ssl_client_s_dn resumed=$ssl_session_reused via=$http_via leak=$http_proxy_authorization;";
}`)

const told = (url: string, settings: Client.Defaults) =>
  Effect.map(Client.make(settings).send(Request.get(url)), Response.text)

const named = (url: string) => url.replace("127.0.0.1", "localhost")

test("nginx is verified against a private CA, resumes a session and sees a client certificate", () =>
  Effect.gen(function* () {
    const { https, mutual, ca } = yield* nginxThatTells
    const { client } = yield* certificates
    expect(yield* Effect.flip(told(https, {}))).toMatchObject({ _tag: "ConnectError", reason: "Tls" })
    expect(yield* told(https, { tls: { verifyPeer: false } })).toContain("sni= ")
    const once = told(named(https), { tls: { ca }, keepAlive: false })
    expect(yield* once).toContain("sni=localhost client= resumed=.")
    expect(yield* once).toContain("sni=localhost client= resumed=r")
    expect(yield* told(mutual, { tls: { ca, ...client } })).toContain("client=CN=client.test")
    expect(yield* told(mutual, { tls: { ca } })).toContain("No required SSL certificate was sent")
  }))

test("tinyproxy forwards http and tunnels TLS, for those who know its password", () =>
  Effect.gen(function* () {
    const { http, https, mutual, ca } = yield* nginxThatTells
    const { url: proxy, urlWithoutCredentials } = yield* startTinyproxy
    const tls = { ca, ...(yield* certificates).client }
    expect(yield* told(http, { proxy })).toMatch(/via=.*tinyproxy.* leak=;/)
    expect(yield* told(named(mutual), { proxy, tls })).toBe("sni=localhost client=CN=client.test resumed=. via= leak=;")
    expect(yield* Effect.flip(told(https, { proxy }))).toMatchObject({ reason: "Tls" })
    const refusal = yield* Effect.flip(told(https, { proxy: urlWithoutCredentials, tls }))
    expect(refusal).toMatchObject({ _tag: "ConnectError", reason: "Proxy", status: 407 })
  }))

test("microsocks carries http, TLS and HTTP/2, for those who know its password", () =>
  Effect.gen(function* () {
    const { http, https, mutual, ca } = yield* nginxThatTells
    const { url, urlWithoutCredentials } = yield* startMicrosocks
    const tls = { ca, ...(yield* certificates).client }
    for (const proxy of [url, url.replace("socks5h", "socks5")]) {
      expect(yield* told(http, { proxy })).toContain("via= leak=;")
      expect(yield* told(named(mutual), { proxy, tls })).toContain("sni=localhost client=CN=client.test")
      expect((yield* Client.make({ proxy, tls, httpVersion: "2" }).send(Request.get(https))).protocol).toBe("h2")
      expect(yield* Effect.flip(told(https, { proxy }))).toMatchObject({ reason: "Tls" })
    }
    for (const proxy of [urlWithoutCredentials, withCredentials(urlWithoutCredentials, "someone:wrong")]) {
      expect(yield* Effect.flip(told(http, { proxy }))).toMatchObject({ _tag: "ConnectError", reason: "Proxy" })
    }
  }))
