import { connect, type Socket } from "node:net"
import { Duplex } from "node:stream"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import * as Smtp from "effect-requests/Smtp"
import { fork, TestClock } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { eventually, freePort } from "../../support/servers/http.js"
import { smtpServer, type SmtpSite } from "../../support/servers/smtp.js"

const mail: Smtp.Mail = { from: "Sender <from@a.test>", to: "to@b.test", subject: "Hi", text: "one\n.\ntwo" }

const failureOf = (site: SmtpSite, options?: Smtp.Options, sent = mail) =>
  Effect.gen(function* () {
    const server = yield* smtpServer(site)
    const error = yield* Effect.flip(Smtp.send(server.url, sent, options))
    for (const socket of server.sockets) socket.resume()
    yield* eventually(() => server.openCount() === 0)
    return error
  })

/** Does something else in place of answering one command. */
const at = (start: string, act: (socket: Socket) => unknown): SmtpSite => ({
  reply: (line, socket) => (line.split(" ")[0] === start ? (act(socket), false) : undefined)
})

describe("Smtp.send", () => {
  it.scoped("sends a mail, says goodbye and closes", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      const full = { ...mail, cc: ['"Last, First" <cc@b.test>'], bcc: "hidden@b.test", headers: { "X-Job": "9" } }
      const receipt = yield* Smtp.send(server.url, full, { clientName: "me.test" })
      const accepted = ["to@b.test", "cc@b.test", "hidden@b.test"]
      expect(receipt).toMatchObject({ accepted, refused: [], reply: "250 queued as 7" })
      const recipients = accepted.map((address) => `RCPT TO:<${address}>`)
      expect(server.commands).toEqual(["EHLO me.test", "MAIL FROM:<from@a.test>", ...recipients, "DATA", "QUIT"])
      const [message = ""] = server.messages
      for (const part of [
        "From: Sender <from@a.test>",
        "X-Job: 9",
        `Message-ID: ${receipt.messageId}`,
        "\n\none\n.\ntwo"
      ]) {
        expect(message).toContain(part)
      }
      expect(message).not.toContain("hidden")
      yield* eventually(() => server.openCount() === 0)
    })
  )

  it.scoped("sends a raw message as it is", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      const raw = "Subject: raw\n\n.dot\n"
      const receipt = yield* Smtp.send(server.url, { from: mail.from, to: "to@b.test", raw })
      expect([receipt.accepted, receipt.messageId, server.messages]).toEqual([["to@b.test"], undefined, [raw]])
    })
  )

  it.scoped.each([
    ["Bcc: hidden@b.test\nSubject: s\n\nBcc: body\n", "Subject: s\n\nBcc: body\n"],
    [
      "To: a\r\n b\r\nbCC :hidden,\r\n\thidden,\r\n hidden\r\nX-Bcc: c\r\n d\r\n\r\n e\r\n",
      "To: a\n b\nX-Bcc: c\n d\n\n e\n"
    ],
    ["Resent-Bcc: hidden\nBcc-Note: a\nBCC: hidden\n\nbody\n", "Bcc-Note: a\n\nbody\n"],
    ["Subject: s\n Bcc: folded\nBcc: hidden", "Subject: s\n Bcc: folded\n"],
    ["Subject: s\rBcc: hidden\r\rBcc: body\r", "Subject: s\n\nBcc: body\n"],
    ["\ufeffBcc: hidden\nSubject: s\n\nbody\n", "Subject: s\n\nbody\n"]
  ])("leaves blind copies out of the raw message %j", ([text = "", expected]) =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      for (const raw of [text, new TextEncoder().encode(text)]) {
        expect((yield* Smtp.send(server.url, { from: mail.from, bcc: "to@b.test", raw })).accepted).toEqual([
          "to@b.test"
        ])
      }
      expect(server.messages).toEqual([expected, expected])
    })
  )

  it.scoped("leaves out a Resent-Bcc that is given as a header", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      yield* Smtp.send(server.url, { ...mail, headers: { "Resent-Bcc": "hidden@b.test" } })
      expect(server.messages).toEqual([expect.not.stringContaining("hidden")])
    })
  )

  it.scoped.each([{ extensions: [] }, { extensions: ["PIPELINING"] }])("reports refused recipients with %j", (site) =>
    Effect.gen(function* () {
      const replies: Record<string, string> = {
        "RCPT TO:<no@b.test>": "550 unknown",
        "RCPT TO:<later@b.test>": "451 busy"
      }
      const server = yield* smtpServer({ ...site, reply: (line) => replies[line] })
      const refused = [
        { address: "no@b.test", status: 550, reply: "550 unknown" },
        { address: "later@b.test", status: 451, reply: "451 busy" }
      ]
      const to = refused.map(({ address }) => address)
      expect(yield* Smtp.send(server.url, { ...mail, to, cc: "yes@b.test" })).toMatchObject({
        accepted: ["yes@b.test"],
        refused
      })
      const error = yield* Effect.flip(Smtp.send(server.url, { ...mail, to }))
      expect(error).toMatchObject({ _tag: "SmtpRefusedError", stage: "recipients", status: 451, refused })
    })
  )

  it.scoped.each([
    ["", "554 go away", "connection"],
    ["EHLO", "421 closing", "connection"],
    ["AUTH", "535 wrong", "login"],
    ["MAIL", "553 not yours", "sender"],
    ["DATA", "554 no", "message"],
    [".", "552 too large", "message"]
  ])("types the refusal %j", ([verb = "", reply = "", stage]) =>
    Effect.gen(function* () {
      const options = { auth: { user: "me", password: "secret" }, requireTls: false }
      const error = yield* failureOf(
        at(verb, (socket) => socket.write(`${reply}\r\n`)),
        options
      )
      expect(error).toBeInstanceOf(Smtp.RefusedError)
      expect(error).toMatchObject({ stage, reply, status: parseInt(reply) })
    })
  )

  it.scoped("types a server that knows neither EHLO nor HELO, and a mail over its size", () =>
    Effect.gen(function* () {
      const refusing = yield* failureOf({ reply: (line) => (/^(?:EHLO|HELO)/.test(line) ? "550 no" : undefined) })
      expect(refusing).toMatchObject({ stage: "connection", status: 550 })
      expect((yield* failureOf({ extensions: ["SIZE 10"] })).message).toContain("larger than allowed 10")
    })
  )

  it.scoped.each([
    ["", "ConnectError"],
    ["EHLO", "ConnectError"],
    ["RCPT", "RequestError"],
    [".", "RequestError"]
  ])("tells not sent from maybe sent when the connection ends: %j", ([verb = "", _tag]) =>
    Effect.gen(function* () {
      expect(yield* failureOf(at(verb, (socket) => socket.end()))).toMatchObject({ _tag })
      expect(yield* failureOf(at(verb, (socket) => socket.resetAndDestroy()))).toMatchObject({ _tag })
    })
  )

  it.scoped("succeeds if QUIT is answered with a reset", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer(at("QUIT", (socket) => socket.resetAndDestroy()))
      expect((yield* Smtp.send(server.url, mail)).accepted).toEqual(["to@b.test"])
    })
  )

  it.scoped("types a closed port and a server of another protocol", () =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(Smtp.send(`smtp://127.0.0.1:${yield* freePort}`, mail))
      expect(error).toMatchObject({ _tag: "ConnectError", reason: "Refused" })
      expect(yield* failureOf(at("", (socket) => socket.write("* OK IMAP\r\n")))).toMatchObject({ reason: "Protocol" })
    })
  )

  it.scoped("names the phase that timed out", () =>
    Effect.gen(function* () {
      expect(
        yield* failureOf(
          at("", () => {}),
          { timeout: 100 }
        )
      ).toMatchObject({ phase: "connect" })
      expect(
        yield* failureOf(
          at(".", () => {}),
          { timeout: { headers: 100 } }
        )
      ).toMatchObject({ phase: "headers" })
      const deaf: SmtpSite = { reply: (line, socket) => void (line === "DATA" && socket.pause()) }
      const large = { from: mail.from, to: mail.to, raw: `${"a".repeat(998)}\r\n`.repeat(20_000) }
      expect(yield* failureOf(deaf, { timeout: { send: 100 } }, large)).toMatchObject({ phase: "send" })
    })
  )

  it.scoped("closes the connection at the deadline and on an interrupt", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer(at("DATA", () => {}))
      const late = yield* fork(Effect.flip(Smtp.send(server.url, mail, { deadline: "1 minute" })))
      const unwanted = yield* fork(Smtp.send(server.url, mail))
      yield* eventually(() => server.commands.filter((line) => line === "DATA").length === 2)
      yield* Effect.andThen(Fiber.interrupt(unwanted), TestClock.adjust("1 minute"))
      expect(yield* Fiber.join(late)).toMatchObject({ _tag: "TimeoutError", phase: "total" })
      yield* eventually(() => server.openCount() === 0)
    })
  )

  it.scoped("keeps its deadline and its timeout in an uninterruptible region", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer(at("DATA", () => {}))
      const send = (options: Smtp.Options) => Effect.uninterruptible(Effect.flip(Smtp.send(server.url, mail, options)))
      const late = yield* fork(send({ deadline: "1 minute", timeout: "1 hour" }))
      yield* eventually(() => server.commands.includes("DATA"))
      yield* TestClock.adjust("1 minute")
      yield* eventually(() => server.openCount() === 0)
      expect(yield* Fiber.join(late)).toMatchObject({ _tag: "TimeoutError", phase: "total" })
      expect(yield* send({ timeout: { headers: 50 } })).toMatchObject({ phase: "headers" })
    })
  )

  it.scoped.each(["x", "220-x\r\n", "\r\n"])("refuses an endless run of %j", (piece) =>
    Effect.gen(function* () {
      const error = yield* failureOf(at("", (socket) => socket.write(piece.repeat(1_000_000))))
      expect(error).toMatchObject({ reason: "HeadersTooLarge" })
      expect(error.message).toContain("maxHeadersLength")
    })
  )

  it.scoped("dials with lookup, and over any Duplex from a socketFactory", () =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      yield* Smtp.send(`smtp://mail.test:${server.port}`, mail, { lookup: () => ["127.0.0.1"] })
      const ports: Array<number> = []
      const socketFactory = ({ port }: { port: number }) => {
        const socket = connect(server.port, "127.0.0.1").on("error", () => {})
        ports.push(port)
        return Duplex.from({ readable: socket, writable: socket })
      }
      yield* Smtp.send("smtp://mail.test", mail, { socketFactory })
      expect([server.messages.length, ports]).toEqual([2, [25]])
    })
  )

  it.scoped.each<[string, Partial<Smtp.Mail>, Smtp.Options?]>([
    ["no recipient", { to: [] }],
    ["from has", { from: "nobody" }],
    ["to has", { to: "a@b.test, c@b.test" }],
    ["to has", { to: "a@b.test>\r\nRCPT TO:<c@b.test" }],
    ["subject must be one line", { subject: "a\r\nBcc: c@b.test" }],
    ["the header X-A must be one line", { headers: { "X-A": "a\nb" } }],
    ["not one word", { headers: { "a b": "c" } }],
    ["not as a header", { headers: { Bcc: "c@b.test" } }],
    ["text must be a string", { text: { path: "notes.txt" } as never }],
    ["content must be", { attachments: [{ filename: "a", content: { path: "notes.txt" } as never }] }],
    ["raw is the whole message", { raw: "a" }],
    ["a user and a password", {}, { auth: { user: "me", password: "" } }],
    ["a user and a password", {}, { auth: { user: "me", password: undefined as never } }],
    ["raw must be a string or a Uint8Array", { subject: undefined, text: undefined, raw: Stream.empty as never }],
    ["headers must be", { headers: "X-A: b" as never }],
    ["attachments must be", { attachments: { filename: "a", content: "b" } as never }],
    ["attachments must be", { attachments: [null as never] }],
    ["a user and a password", {}, { auth: "me:secret" as never }],
    ["a user and a password", {}, { auth: { user: 7 as never, password: "secret" } }],
    ["authMechanisms", {}, { authMechanisms: ["NTLM" as never] }],
    ["authMechanisms", {}, { authMechanisms: [] }],
    ["the options", {}, "secure" as never],
    ["clientName", {}, { clientName: null as never }],
    ["clientName", {}, { clientName: "a\r\nb" }],
    ["timeout must be", {}, { timeout: "soon" as never }],
    ["tls.ca", {}, { tls: { ca: "no-such-file.pem" } }]
  ])("refuses bad input before it connects: %j", ([said, change, options]) =>
    Effect.gen(function* () {
      const server = yield* smtpServer()
      const error = yield* Effect.flip(Smtp.send(server.url, { ...mail, ...change }, options))
      expect(error).toMatchObject({ _tag: "RequestError", reason: "InvalidRequest" })
      expect(error.message).toContain(said)
      expect(server.sockets).toEqual([])
    })
  )

  it.effect.each([null, undefined, "Hello"])("refuses %j for a mail, and for a URL", (wrong) =>
    Effect.gen(function* () {
      const error = yield* Effect.flip(Smtp.send("smtp://mail.test", wrong as never, { lookup: () => [] }))
      expect(error).toMatchObject({
        reason: "InvalidRequest",
        message: expect.stringContaining("the mail must be") as string
      })
      expect(yield* Effect.flip(Smtp.send(wrong as never, mail, null as never))).toMatchObject({ reason: "InvalidUrl" })
    })
  )

  it.effect.each(["mail.test", "http://mail.test", "smtp://", "smtp://mail.test:0", "smtp://mail.test/?a=b"])(
    "refuses the URL %s",
    (url) =>
      Effect.map(Effect.flip(Smtp.send(url, mail, { lookup: () => [] })), (error) =>
        expect(error).toMatchObject({ reason: "InvalidUrl" })
      )
  )
})
