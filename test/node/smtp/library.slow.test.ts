import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import * as Root from "effect-requests"
import * as Smtp from "effect-requests/Smtp"
import { vi } from "vitest"

vi.mock("nodemailer/lib/mail-composer", () => Promise.reject(new Error("Cannot find package 'nodemailer'")))
vi.mock("nodemailer/lib/smtp-connection", () => Promise.reject(new Error("Cannot find package 'nodemailer'")))

it.effect("without nodemailer everything loads, and a send says what to install", () =>
  Effect.gen(function* () {
    expect(Root).not.toHaveProperty("Smtp")
    const mail = { from: "from@a.test", to: "to@b.test" }
    const error = yield* Effect.flip(Smtp.send("smtp://mail.test", mail, { lookup: () => [] }))
    expect(error._tag).toBe("RequestError")
    expect(error.message).toContain("npm install nodemailer")
  })
)
