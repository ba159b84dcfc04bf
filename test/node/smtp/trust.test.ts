import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Redacted } from "effect"
import * as Smtp from "effect-requests/Smtp"
import { prettyWithCauses } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { certificates } from "../../support/servers/certificates.js"
import { withLogs } from "../../support/logs.js"
import { httpProxy, socksProxy, withCredentials } from "../../support/servers/proxies.js"
import { smtpServer } from "../../support/servers/smtp.js"

const mail: Smtp.Mail = { from: "from@a.test", to: "to@b.test", text: "hello" }
const auth = { user: "me", password: "hush-password" }
const base64 = (text: string) => Buffer.from(text).toString("base64")
const PLAIN = base64(`\0me\0${auth.password}`)

describe.each([
  ["STARTTLS", false],
  ["smtps", true]
])("mail over %s", (_, implicit) => {
  it.scoped("logs in and sends only under TLS", () =>
    Effect.gen(function* () {
      const { ca, server: identity } = yield* certificates
      const server = yield* smtpServer({ identity, implicit })
      yield* Smtp.send(Redacted.make(withCredentials(server.url, "me:hush%2Dpassword")), mail, { tls: { ca } })
      expect(server.commands).toContain(`AUTH PLAIN ${PLAIN}`)
      expect(server.inClear.map((line) => line.split(" ")[0])).toEqual(implicit ? [] : ["EHLO", "STARTTLS"])
      expect(server.messages).toHaveLength(1)
    })
  )

  it.scoped.each([
    ["wrongHost", "ERR_TLS_CERT_ALTNAME_INVALID"],
    ["expired", "CERT_HAS_EXPIRED"],
    ["untrusted", "UNABLE_TO_VERIFY_LEAF_SIGNATURE"]
  ] as const)("refuses the certificate %j", ([name, code]) =>
    Effect.gen(function* () {
      const all = yield* certificates
      const server = yield* smtpServer({ identity: all[name], implicit })
      // Even where clear text is allowed, a failed handshake is no reason to use it.
      for (const requireTls of [true, false]) {
        const error = yield* Effect.flip(Smtp.send(server.url, mail, { auth, requireTls, tls: { ca: all.ca } }))
        expect(error).toMatchObject({ _tag: "ConnectError", reason: "Tls", code })
      }
      expect(server.commands.filter((line) => !/^(?:EHLO|STARTTLS)/.test(line))).toEqual([])
      yield* Smtp.send(server.url, mail, { tls: { verifyPeer: false } })
      expect(yield* Effect.flip(Smtp.send(server.url, mail))).toMatchObject({ reason: "Tls" })
      expect(server.messages).toHaveLength(1)
    })
  )

  it.scoped.each([httpProxy, socksProxy])("goes through a proxy, and still checks the certificate", (start) =>
    Effect.gen(function* () {
      const { ca, server: identity, wrongHost } = yield* certificates
      const proxy = yield* start({ credentials: "u:p", joinsGreeting: !implicit })
      const options = { auth, tls: { ca }, proxy: withCredentials(proxy.url, "u:p") }
      const server = yield* smtpServer({ identity, implicit })
      yield* Smtp.send(server.url, mail, options)
      expect(proxy.visits.map(({ target }) => target)).toEqual([`127.0.0.1:${server.port}`])
      const other = yield* smtpServer({ identity: wrongHost, implicit })
      expect(yield* Effect.flip(Smtp.send(other.url, mail, options))).toMatchObject({ reason: "Tls" })
    })
  )
})

describe("mail credentials", () => {
  it.scoped("stay unsent without TLS, unless that is allowed", () =>
    Effect.gen(function* () {
      const plain = yield* smtpServer()
      const old = yield* smtpServer({ reply: (line) => (line.startsWith("EHLO") ? "502 what" : undefined) })
      for (const server of [plain, old]) {
        for (const options of [{ auth }, { requireTls: true }, { tls: {} }]) {
          const error = yield* Effect.flip(Smtp.send(server.url, mail, options))
          expect(error).toMatchObject({ _tag: "ConnectError", reason: "Tls" })
          expect(error.message).toContain("requireTls: false")
        }
        expect(server.commands.join()).not.toMatch(/AUTH|MAIL/)
      }
      yield* Smtp.send(plain.url, mail, { auth, requireTls: false })
      expect(plain.inClear).toContain(`AUTH PLAIN ${PLAIN}`)
    })
  )

  it.scoped.each(["PLAIN", "LOGIN"])("are in no error or log with AUTH %s, though the server echoes them", (method) =>
    Effect.gen(function* () {
      const prompts: Record<string, string> = { "AUTH LOGIN": "334 VXNlcm5hbWU6", [base64("me")]: "334 UGFzc3dvcmQ6" }
      const server = yield* smtpServer({
        extensions: [`AUTH ${method}`],
        reply: (line) =>
          prompts[line] ?? (/^(?:EHLO|$)/.test(line) ? undefined : `535 ${line} (${auth.password}) is wrong`)
      })
      const url = withCredentials(server.url, `me:${auth.password}`)
      const [refusal, logs] = yield* withLogs(Effect.flip(Smtp.send(url, mail, { requireTls: false, verbosity: 1 })))
      expect(refusal).toMatchObject({ stage: "login" })
      expect(logs).toContain("< 220 mail.test")
      const errors = [
        refusal,
        yield* Effect.flip(Smtp.send(url, mail)),
        yield* Effect.flip(Smtp.send(`${url}/a`, mail))
      ]
      const printed = errors.flatMap((error) => [
        inspect(error, { depth: 9 }),
        JSON.stringify(error),
        prettyWithCauses(Cause.fail(error))
      ])
      for (const secret of [auth.password, PLAIN, base64(auth.password)]) {
        expect([...printed, ...logs].join("\n")).not.toContain(secret)
      }
    })
  )
})
