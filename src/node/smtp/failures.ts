// Turns nodemailer's errors into ours. Those that quote the server are never kept as a cause: it may echo a password.
import type SMTPConnection from "nodemailer/lib/smtp-connection"
import { ConnectError, type HttpError, RequestError } from "../../model/errors/errors.js"
import { toRequestError } from "../../model/errors/failures.js"
import { describeRequest, maskText } from "../../model/secrets/masking.js"
import type { Request } from "../../model/request/Request.js"
import { headersTooLarge } from "../../protocol/limits.js"
import { toConnectError } from "../connector/connectFault.js"
import { isCertificateRejection, tlsFault } from "../connector/tls.js"
import { RefusedError, type RefusedRecipient } from "./refusedError.js"
import type { Server } from "./server.js"

type Failure = SMTPConnection.SMTPError

const REFUSED: Readonly<Record<RefusedError["stage"], string>> = {
  connection: "the connection",
  login: "the login",
  sender: "the sender",
  recipients: "every recipient",
  message: "the message"
}

export const printableReply = (request: Request, reply = ""): string =>
  maskText(request, reply).replace(/[\0-\x1f\x7f-\x9f]+/g, " ")

export const refusedRecipients = (request: Request, failures: ReadonlyArray<Failure> = []): Array<RefusedRecipient> =>
  failures.map(({ recipient = "", responseCode = 0, response }) => ({
    address: recipient,
    status: responseCode,
    reply: printableReply(request, response)
  }))

const stageOf = ({ command = "" }: Failure): RefusedError["stage"] => {
  if (command.startsWith("AUTH")) return "login"
  if (command === "MAIL FROM") return "sender"
  if (command === "RCPT TO") return "recipients"
  return command === "DATA" ? "message" : "connection"
}

const refusal = (request: Request, failure: Failure, status: number): RefusedError => {
  const [stage, reply] = [stageOf(failure), printableReply(request, failure.response)]
  const message = `${describeRequest(request)}: the server refused ${REFUSED[stage]}: ${reply}`
  return new RefusedError({
    message,
    stage,
    status,
    reply,
    refused: refusedRecipients(request, failure.rejectedErrors)
  })
}

/** A failure of the socket. Before the mail itself was begun, it is safe to send it again. */
export const socketFailure = ({ request, host }: Server, cause: unknown, hasBegun: boolean): HttpError => {
  if (isCertificateRejection(cause)) return toConnectError(request, tlsFault(host, cause))
  return hasBegun ? toRequestError(request, cause) : toConnectError(request, cause)
}

export const dialogueFailure = (
  server: Server,
  failure: Failure,
  { hasBegun, isUpgrading }: { readonly hasBegun: boolean; readonly isUpgrading: boolean }
): HttpError | RefusedError => {
  const { request, host, settings } = server
  const { code, command, response, responseCode = 0 } = failure
  const said = printableReply(request, failure.message)
  // nodemailer writes its own code over that of the socket's error.
  const cause = Object.assign(new Error(said), { code: failure.originalCode ?? "ECONNRESET" })
  if (isUpgrading) return toConnectError(request, tlsFault(host, cause))

  const lacksTls = server.scheme === "smtp" && (command === "STARTTLS" || (command === "EHLO" && responseCode !== 421))
  if (lacksTls) {
    const advice = server.requireTls ? "; use smtps://, or allow clear text with requireTls: false" : ""
    const description = `the server would not start TLS (${printableReply(request, response)})${advice}`
    return new ConnectError({ request, reason: "Tls", description })
  }
  if (responseCode >= 400 && responseCode < 600) return refusal(request, failure, responseCode)
  if (code === "ESOCKET" || code === "ECONNECTION") return socketFailure(server, cause, hasBegun)
  if (code === "EPROTOCOL" && response === undefined) {
    return toRequestError(request, headersTooLarge("a reply", settings.maxHeadersLength))
  }
  if (response === undefined) return new RequestError({ request, reason: "InvalidRequest", description: said })
  return new RequestError({ request, reason: "Protocol", description: `the server does not follow SMTP: ${said}` })
}
