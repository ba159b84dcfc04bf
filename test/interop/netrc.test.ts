// Real curl runs what `toCurl` prints, and must send what we send.
import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request, Response } from "effect-requests"
import { tempDirectory } from "../support/files.js"
import { NETRC_FILES } from "../support/samples/netrcFiles.js"
import { ftpServer } from "../support/servers/ftp.js"
import { httpServer } from "../support/servers/http.js"
import { test } from "../support/transportTest.js"
import { runInShell } from "./support/shell.js"

const echoLogin = httpServer(({ headers, url }, response) => {
  if (url === "/guarded" && !headers.authorization) response.writeHead(401, { "WWW-Authenticate": 'Basic realm="r"' })
  response.end(Buffer.from(headers.authorization?.slice("Basic ".length) ?? "", "base64"))
})

const bothSend = (text: string, login: string, build: (url: string) => Request.Request) =>
  Effect.gen(function* () {
    const directory = yield* tempDirectory
    writeFileSync(join(directory, "logins"), text)
    const request = Request.netrc(build((yield* echoLogin).url), join(directory, "logins"))
    const { stdout } = yield* runInShell(directory, Request.toCurl(request))
    expect({ ours: Response.text(yield* Client.send(request)), curl: stdout }).toEqual({ ours: login, curl: login })
  })

for (const [name, text, login = ""] of NETRC_FILES) {
  test(`curl agrees on a netrc file with ${name}`, () => bothSend(text, login, (url) => Request.get(url)))
}

test("curl agrees on the password of a named user, sent when the server asks", () =>
  bothSend("machine 127.0.0.1 login ann password a\nmachine 127.0.0.1 login bob password b\n", "bob:b", (url) =>
    Request.anyAuth(Request.get(`${url}/guarded`), "bob", "")
  ))

test("curl sends the same commands around an FTP transfer", () =>
  Effect.gen(function* () {
    const server = yield* ftpServer({ files: { "d/f": "content" } })
    const commands = { before: ["*DELE missing"], after: ["*DELE missing", "RNFR d/f", "RNTO d/g"] }
    const line = Request.toCurl(Request.ftp(Request.get(`${server.url}/d/f`), commands))
    expect(yield* runInShell(yield* tempDirectory, line)).toMatchObject({ failed: false, stdout: "content" })
    expect([...server.files.keys()]).toEqual(["d/g"])
  }))
