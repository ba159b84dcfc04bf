"""Runs aiosmtpd, and appends each mail to a file as JSON, as Python's own email package reads it."""

import asyncio
import email
import email.policy
import json
import ssl
import sys

from aiosmtpd.smtp import SMTP, AuthResult

port, mode, mechanism, pem, inbox = sys.argv[1:]
context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
context.load_cert_chain(pem)


class Handler:
    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("nobody@"):
            return "550 5.1.1 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        message = email.message_from_bytes(envelope.original_content, policy=email.policy.default)
        mail = {
            "sender": envelope.mail_from,
            "recipients": envelope.rcpt_tos,
            "isSecure": server.transport.get_extra_info("ssl_object") is not None,
            "name": message["from"].addresses[0].display_name,
            "subject": str(message["subject"]),
            "text": message.get_body(["plain"]).get_content().replace("\r\n", "\n"),
            "files": {part.get_filename(): part.get_payload(decode=True).hex() for part in message.iter_attachments()},
        }
        with open(inbox, "a") as file:
            print(json.dumps(mail), file=file)
        return "250 Stored"


def authenticate(server, session, envelope, used, given):
    return AuthResult(success=(given.login, given.password) == (b"me", "pässword".encode()), handled=False)


def protocol():
    return SMTP(
        Handler(),
        hostname="mail.test",
        enable_SMTPUTF8=True,
        tls_context=context if mode == "starttls" else None,
        require_starttls=mode == "starttls",
        authenticator=authenticate,
        auth_required=mode != "plain",
        # It counts only STARTTLS as TLS.
        auth_require_tls=mode == "starttls",
        auth_exclude_mechanism={"PLAIN", "LOGIN"} - {mechanism},
    )


async def main():
    loop = asyncio.get_running_loop()
    server = await loop.create_server(protocol, "127.0.0.1", int(port), ssl=context if mode == "smtps" else None)
    await server.serve_forever()


asyncio.run(main())
