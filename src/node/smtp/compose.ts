import { Buffer } from "node:buffer"
import type { MailComposerOptions } from "nodemailer/lib/mail-composer"
import { Fault, messageOf, quote } from "../../protocol/fault.js"
import { isToken } from "../../protocol/http/fields.js"
import type { Addresses, Mail } from "./Smtp.js"
import { withoutBlindCopies } from "./blindCopies.js"
import type { Nodemailer } from "./library.js"
import { type Mailbox, parseMailbox } from "./mailbox.js"

export interface Composed {
  readonly from: string
  readonly to: ReadonlyArray<string>
  readonly content: Buffer
  readonly messageId: string | undefined
}

const CONTENT_FIELDS = ["replyTo", "subject", "text", "html", "headers", "attachments"] as const

const invalid = (message: string): Fault => new Fault("InvalidRequest", message)

const isObject = (value: unknown): boolean => typeof value === "object" && value !== null && !Array.isArray(value)

const isArrayOfObjects = (value: unknown): boolean => Array.isArray(value) && value.every(isObject)

const mailboxes = (field: string, addresses: Addresses = []): Array<Mailbox> =>
  [addresses].flat().map((address) => parseMailbox(field, address))

const line = <A extends string | undefined>(field: string, value: A): A => {
  if (value === undefined || (typeof value === "string" && !/[\r\n\0]/.test(value))) return value
  throw invalid(`${field} must be one line of text`)
}

/** nodemailer takes an object here for a path or a URL to fetch. */
const content = (field: string, value: string | Uint8Array): Buffer => {
  if (typeof value === "string" || value instanceof Uint8Array) {
    return typeof value === "string"
      ? Buffer.from(value)
      : Buffer.from(value.buffer, value.byteOffset, value.byteLength)
  }
  throw invalid(`${field} must be a string or a Uint8Array`)
}

const text = (field: string, value: string | undefined): string | undefined => {
  if (value === undefined || typeof value === "string") return value
  throw invalid(`${field} must be a string`)
}

const header = ([name, value]: [string, string]): { key: string; value: string } => {
  if (!isToken(name)) throw invalid(`the header name ${quote(name)} is not one word`)
  if (/^(?:from|to|cc|bcc)$/i.test(name))
    throw invalid(`give ${name} as the field ${name.toLowerCase()}, not as a header`)
  return { key: name, value: line(`the header ${name}`, value) }
}

const contentOf = (mail: Mail): MailComposerOptions => {
  if (mail.raw !== undefined) {
    const other = CONTENT_FIELDS.find((field) => mail[field] !== undefined)
    if (other !== undefined) throw invalid(`raw is the whole message, so ${other} cannot be given with it`)
    const raw = content("raw", mail.raw)
    if (raw.length === 0) throw invalid("raw is empty")
    return { raw }
  }
  const { headers, attachments } = mail
  if (!isObject(headers ?? {})) throw invalid("headers must be an object of names and values")
  if (!isArrayOfObjects(attachments ?? [])) throw invalid("attachments must be an array of { filename, content }")
  return {
    replyTo: mailboxes("replyTo", mail.replyTo),
    subject: line("subject", mail.subject),
    text: text("text", mail.text),
    html: text("html", mail.html),
    headers: Object.entries(headers ?? {}).map(header),
    attachments: attachments?.map((attachment) => ({
      filename: line("an attachment's filename", attachment.filename),
      contentType: line("an attachment's contentType", attachment.contentType),
      content: content("an attachment's content", attachment.content)
    }))
  }
}

/** Rejects with a Fault that names the field that is wrong. */
export const compose = async ({ Composer }: Nodemailer, mail: Mail): Promise<Composed> => {
  if (!isObject(mail)) throw invalid("the mail must be an object with from, a recipient and a message")
  try {
    const message = new Composer({
      ...contentOf(mail),
      from: parseMailbox("from", mail.from),
      to: mailboxes("to", mail.to),
      cc: mailboxes("cc", mail.cc),
      bcc: mailboxes("bcc", mail.bcc),
      disableFileAccess: true,
      disableUrlAccess: true
    }).compile()
    const { from, to } = message.getEnvelope()
    if (to.length === 0) throw invalid("the mail has no recipient; give to, cc or bcc")
    const messageId = mail.raw === undefined ? message.messageId() : undefined
    return { from: from || "", to, content: withoutBlindCopies(await message.build()), messageId }
  } catch (cause) {
    throw cause instanceof Fault ? cause : invalid(`the mail cannot be put together: ${messageOf(cause)}`)
  }
}
