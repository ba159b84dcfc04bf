import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import * as Smtp from "effect-requests/Smtp"
import { isSuccess, outcomeOf, toResult } from "../../support/effect/runtime.js"
import { it } from "../../support/effect/it.js"
import { smtpServer } from "../../support/servers/smtp.js"

const mail = { from: "from@a.test", to: "to@b.test" }
const auth = { user: "me", password: "secret" }
const LOGIN = { "AUTH LOGIN": "334 VXNlcm5hbWU6", [btoa("me")]: "334 UGFzc3dvcmQ6", [btoa("secret")]: "235 welcome" }

/** Gives the mechanisms that were tried, and "sent" or the error. A reply that ends in "bye" closes the connection. */
const logIn = (offer: string, replies: Readonly<Record<string, string>>, options?: Smtp.Options) =>
  Effect.gen(function* () {
    const server = yield* smtpServer({
      extensions: [offer],
      reply: (line, socket) => {
        const reply = { ...LOGIN, ...replies }[line.split(" ", 2).join(" ")]
        return reply?.endsWith("bye") ? (socket.end(`${reply}\r\n`), false) : reply
      }
    })
    const outcome = yield* toResult(Smtp.send(server.url, mail, { auth, requireTls: false, ...options }))
    const tried = server.commands.filter((line) => line.startsWith("AUTH")).map((line) => line.split(" ")[1])
    expect(server.messages).toHaveLength(isSuccess(outcome) ? 1 : 0)
    return [tried, isSuccess(outcome) ? "sent" : outcomeOf(outcome)]
  })

describe("the login", () => {
  it.scoped.each([
    "502 Not implemented",
    "504 5.7.4 Unrecognized authentication type",
    "500 What?",
    "534 Mechanism is too weak"
  ])("goes on to the next mechanism after %s", (reply) =>
    Effect.gen(function* () {
      expect(yield* logIn("AUTH LOGIN PLAIN", { "AUTH PLAIN": reply })).toEqual([["PLAIN", "LOGIN"], "sent"])
    })
  )

  it.scoped.each(["535 Wrong password for this mechanism", "454 Try later", "534 Use an app password", "550 Locked"])(
    "ends at %s",
    (reply) =>
      Effect.gen(function* () {
        expect(yield* logIn("AUTH PLAIN LOGIN", { "AUTH PLAIN": reply })).toMatchObject([
          ["PLAIN"],
          { stage: "login", reply }
        ])
      })
  )

  it.scoped("tries each offered mechanism once, and reports the last refusal", () =>
    Effect.gen(function* () {
      const replies = { "AUTH PLAIN": "502 No", "AUTH CRAM-MD5": "504 Nor that" }
      expect(yield* logIn("AUTH=cram-md5 NTLM plain", replies)).toMatchObject([["PLAIN", "CRAM-MD5"], { status: 504 }])
      expect(yield* logIn("AUTH PLAIN LOGIN CRAM-MD5", { ...replies, [btoa("secret")]: "535 Wrong" })).toMatchObject([
        ["PLAIN", "LOGIN"],
        { status: 535 }
      ])
      expect(yield* logIn("8BITMIME", {})).toEqual([["PLAIN"], "sent"])
    })
  )

  it.scoped("reports the refusal if the server closes the connection with it", () =>
    Effect.gen(function* () {
      const [, error] = yield* logIn("AUTH PLAIN LOGIN", { "AUTH PLAIN": "502 No, bye" })
      expect(error).toMatchObject({ stage: "login", status: 502 })
    })
  )

  it.scoped("uses only the caller's mechanisms, in the caller's order, offered or not", () =>
    Effect.gen(function* () {
      expect(yield* logIn("AUTH PLAIN", {}, { authMechanisms: ["LOGIN", "PLAIN"] })).toEqual([["LOGIN"], "sent"])
      expect(
        yield* logIn("AUTH PLAIN LOGIN CRAM-MD5", { "AUTH CRAM-MD5": "504 No" }, { authMechanisms: ["CRAM-MD5"] })
      ).toMatchObject([["CRAM-MD5"], { status: 504 }])
    })
  )
})
