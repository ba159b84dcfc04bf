import { readFileSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { fileURLToPath } from "node:url"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import * as Smtp from "effect-requests/Smtp"
import { it } from "../support/effect/it.js"
import { certificates } from "../support/servers/certificates.js"
import { tempDirectory } from "../support/files.js"
import { seededBytes } from "../support/servers/files.js"
import { freePort } from "../support/servers/http.js"
import { serverProcess } from "./support/processes.js"

const script = fileURLToPath(new URL("support/mailServer.py", import.meta.url))

const aiosmtpd = (mode: string, mechanism = "PLAIN") =>
  Effect.gen(function* () {
    const [directory, port, { ca, server }] = yield* Effect.all([tempDirectory, freePort, certificates])
    const [pem, inbox] = [join(directory, "server.pem"), join(directory, "inbox")]
    writeFileSync(pem, `${server.cert}\n${server.key}`)
    writeFileSync(inbox, "")
    yield* serverProcess("/usr/bin/python3", [script, String(port), mode, mechanism, pem, inbox], port)
    const received = () => (readFileSync(inbox, "utf8").match(/.+/g) ?? []).map((line) => JSON.parse(line) as unknown)
    return { url: `${mode === "smtps" ? "smtps" : "smtp"}://127.0.0.1:${port}`, tls: { ca }, received }
  })

const attached = seededBytes(1_000_000)
const text = `Grüße\n.\n..two dots\n${"long ".repeat(500)}line\n`
const mail: Smtp.Mail = {
  from: '"Büro, Nord" <from@a.test>',
  to: ["to@b.test", "nobody@b.test"],
  bcc: "zoë@b.test",
  subject: "Résumé 履歴書",
  text,
  html: "<p>Grüße</p>",
  attachments: [{ filename: "résumé 1.bin", content: attached }]
}
const asRead = {
  sender: "from@a.test",
  recipients: ["to@b.test", "zoë@b.test"],
  name: "Büro, Nord",
  subject: mail.subject,
  text,
  files: { "résumé 1.bin": attached.toString("hex") }
}
const auth = { user: "me", password: "pässword" }

describe("mail to aiosmtpd", () => {
  it.scopedLive.each([
    ["starttls", "PLAIN"],
    ["starttls", "LOGIN"],
    ["smtps", "PLAIN"]
  ] as const)("arrives whole over %j", ([mode, mechanism]) =>
    Effect.gen(function* () {
      const { url, tls, received } = yield* aiosmtpd(mode, mechanism)
      const { refused } = yield* Smtp.send(url, mail, { auth, tls })
      expect(refused).toEqual([{ address: "nobody@b.test", status: 550, reply: "550 5.1.1 No such user" }])

      const failure = (options: Smtp.Options) => Effect.flip(Smtp.send(url, mail, options))
      expect(yield* failure({ auth: { ...auth, password: "wrong" }, tls })).toMatchObject({
        stage: "login",
        status: 535
      })
      expect(yield* failure({ tls })).toMatchObject({ stage: "sender", status: 530 })
      expect(yield* failure({ auth })).toMatchObject({ _tag: "ConnectError", reason: "Tls" })
      expect(received()).toEqual([{ ...asRead, isSecure: true }])
    })
  )

  it.scopedLive("goes in clear text only without credentials", () =>
    Effect.gen(function* () {
      const { url, received } = yield* aiosmtpd("plain")
      expect(yield* Effect.flip(Smtp.send(url, mail, { auth }))).toMatchObject({ reason: "Tls" })
      yield* Smtp.send(url, mail)
      expect(received()).toEqual([{ ...asRead, isSecure: false }])
    })
  )
})
