import * as Effect from "effect/Effect"
import type MailComposer from "nodemailer/lib/mail-composer"
import type SMTPConnection from "nodemailer/lib/smtp-connection"
import { RequestError } from "../../model/errors/errors.js"
import type { Request } from "../../model/request/Request.js"
import { messageOf } from "../../protocol/fault.js"

export interface Nodemailer {
  readonly Composer: typeof MailComposer
  readonly Connection: typeof SMTPConnection
}

export const loadNodemailer = (request: Request): Effect.Effect<Nodemailer, RequestError> =>
  Effect.tryPromise({
    try: async () => ({
      Composer: (await import("nodemailer/lib/mail-composer")).default,
      Connection: (await import("nodemailer/lib/smtp-connection")).default
    }),
    catch: (cause) => {
      const description = `mail needs the package nodemailer; run \`npm install nodemailer@10\` (${messageOf(cause)})`
      return new RequestError({ request, reason: "InvalidRequest", description, cause })
    }
  })
