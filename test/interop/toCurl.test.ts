import { readdirSync, writeFileSync } from "node:fs"
import type { RequestListener } from "node:http"
import { join } from "node:path"
import { NodeFileSystem } from "@effect/platform-node"
import { expect } from "@effect/vitest"
import { Effect, Layer, Redacted, Stream } from "effect"
import { Body, Client, NodeTransport, Request } from "effect-requests"
import * as fc from "fast-check"
import { certificates } from "../support/servers/certificates.js"
import { tempDirectory } from "../support/files.js"
import { layer } from "../support/effect/it.js"
import { runs } from "../support/property.js"
import { httpServer, httpsServer } from "../support/servers/http.js"
import { Httpbin } from "./support/httpbin.js"
import { startPyftpdlib } from "./support/pyftpdlib.js"
import { runInShell } from "./support/shell.js"

/** Everything that a shell or printf would act on. If it were run, it would only leave a file named `ran`. */
const TRICKY = `-n it's "$(touch ran)" \`touch ran\`; touch ran # $HOME !! \\n \\0 %s * ~ {a,b} é`
const ALL_BYTES = Uint8Array.from({ length: 512 }, (_, at) => at % 256)
const REVEAL = { revealSecrets: true }

const recorder = Effect.gen(function* () {
  const seen: Array<unknown> = []
  const record: RequestListener = (request, response) => {
    const chunks: Array<Buffer> = []
    request.on("data", (chunk: Buffer) => chunks.push(chunk))
    request.on("end", () => {
      // Each client has its own codings, and its own way to keep a connection and to announce an upload.
      const { "accept-encoding": codings, connection, expect, ...headers } = request.headers
      seen.push({ method: request.method, url: request.url, headers, body: Buffer.concat(chunks).toString("latin1") })
      if (request.url === "/go") response.writeHead(302, { Location: "/there" })
      response.end("ok")
    })
  }
  const { url } = yield* httpServer(record)
  const directory = yield* tempDirectory
  const sendsTheSame = (request: Request.Request, shells = ["sh", "bash"]) =>
    Effect.gen(function* () {
      yield* Client.send(request)
      const ours = seen.splice(0)
      const command = Request.toCurl(request, REVEAL)
      expect(command).not.toMatch(/[\0-\t\v-\x1f\x7f-\x9f]/)
      for (const shell of shells) {
        expect(yield* runInShell(directory, command, { shell }), command.slice(0, 500)).toMatchObject({ failed: false })
        expect(seen.splice(0), command.slice(0, 500)).toEqual(ours)
      }
      expect(readdirSync(directory)).not.toContain("ran")
    })
  return { url, directory, seen, record, sendsTheSame }
})

const CASES: Record<string, (url: string) => Request.Request> = {
  "a URL with patterns": (url) => Request.get(`${url}/[1-3]/{a,b}/%2e%2E/'$(x)'?q[]=1&r=é#part`),
  "a query": (url) => Request.appendQuery(Request.get(url), { [TRICKY]: Redacted.make(TRICKY) }),
  headers: (url) =>
    Request.setHeaders(Request.get(url), { A: TRICKY, "B'$`": ["1", "@2"], C: "a\tb\xff", Host: "h.test" }),
  "empty and removed headers": (url) =>
    Request.get(url).pipe(
      Request.setHeader("X", ""),
      Request.removeHeader("Accept"),
      Request.removeHeader("User-Agent")
    ),
  HEAD: (url) => Request.head(url),
  "an odd method": (url) => Request.make("-A'$B", url),
  "GET with a body": (url) => Request.bodyText(Request.get(url), "x"),
  "empty POST": (url) => Request.post(url),
  "empty PUT": (url) => Request.put(url),
  text: (url) => Request.bodyText(Request.post(url), TRICKY),
  "text with line ends": (url) => Request.bodyText(Request.patch(url), `${TRICKY}\r\n\x1b[2J\u202e\n\n`),
  "a leading @": (url) => Request.bodyText(Request.post(url), "@command.sh"),
  "every byte": (url) => Request.bodyBytes(Request.put(url), ALL_BYTES),
  "a body longer than any argument": (url) => Request.bodyText(Request.post(url), "long ".repeat(300_000)),
  "a chunked body": (url) =>
    Request.post(url).pipe(Request.bodyText("x"), Request.setHeader("Transfer-Encoding", "chunked")),
  "a form that is redirected": (url) => Request.bodyForm(Request.post(`${url}/go`), { a: TRICKY }),
  multipart: (url) =>
    Request.setBody(Request.post(url), Body.multipart([{ name: TRICKY, value: ALL_BYTES, filename: "é" }])),
  Basic: (url) => Request.basicAuth(Request.get(url), "-é'", `${TRICKY}:\n\n`),
  "Basic with no password": (url) => Request.basicAuth(Request.get(url), "ann", ""),
  "Bearer and cookies": (url) => Request.get(url).pipe(Request.bearerToken("a'b"), Request.cookies({ a: "$é", b: "'" }))
}

layer(Layer.mergeAll(Httpbin.layer, NodeTransport.layer, NodeFileSystem.layer))("real curl, in sh and bash,", (it) => {
  it.scoped.each(Object.entries(CASES))("sends what the library sends for %s", ([, build]) =>
    Effect.flatMap(recorder, ({ url, sendsTheSame }) => sendsTheSame(build(url)))
  )

  it.scoped("sends random text and bytes unchanged", () =>
    Effect.gen(function* () {
      const { url, sendsTheSame } = yield* recorder
      const text = fc.oneof(fc.string(), fc.string({ unit: "binary-ascii" }), fc.string({ unit: "binary" }))
      const samples = fc.tuple(fc.stringMatching(/^[ -~\x80-\xff]*$/), text, fc.oneof(text, fc.uint8Array()))
      for (const [header, password, body] of fc.sample(samples, { seed: runs.seed ?? 0, numRuns: 40 })) {
        const request = Request.post(url).pipe(
          Request.setHeader("X", header),
          Request.basicAuth("u", password.replaceAll("\0", "")),
          Request.setBody(typeof body === "string" ? Body.text(body) : Body.bytes(body))
        )
        yield* sendsTheSame(request, ["sh"])
      }
    })
  )

  it.scoped("sends files by name, alone and in a form", () =>
    Effect.gen(function* () {
      const { url, directory, sendsTheSame } = yield* recorder
      const path = join(directory, `[1-2] ${TRICKY}\n`)
      writeFileSync(path, ALL_BYTES)
      const file = yield* Body.file(path)
      const form = Body.multipart([
        { name: "a", value: TRICKY },
        { name: "f", value: file }
      ])
      yield* sendsTheSame(Request.setBody(Request.post(url), file))
      yield* sendsTheSame(Request.setBody(Request.put(`${url}/file`), file))
      yield* sendsTheSame(Request.setBody(Request.put(`${url}/directory/?q`), file))
      yield* sendsTheSame(Request.setBody(Request.post(url), form))
    })
  )

  it.scoped("takes a stream from the standard input", () =>
    Effect.gen(function* () {
      const { url, directory, seen } = yield* recorder
      const request = Request.setBody(Request.post(url), Body.stream(Stream.never))
      yield* runInShell(directory, Request.toCurl(request), { input: "piped\n" })
      expect(seen).toMatchObject([{ method: "POST", body: "piped\n" }])
    })
  )

  it.scoped("runs a masked command, and fails an impossible one without sending", () =>
    Effect.gen(function* () {
      const { url, directory, seen } = yield* recorder
      const key = Redacted.make("hush-hush")
      const masked = Request.post(url).pipe(Request.appendQuery({ key }), Request.bodyJson({ key }))
      yield* runInShell(directory, Request.toCurl(masked))
      const result = yield* runInShell(directory, Request.toCurl(Request.setHeader(masked, `${TRICKY}\n`, "x")))
      expect(seen).toMatchObject([{ url: "/?key=<redacted>", body: '{"key":"<redacted>"}' }])
      expect(result.failed).toBe(true)
      expect(result.stderr).toContain("line break")
      expect(readdirSync(directory)).toEqual(["command.sh"])
    })
  )

  it.scoped("asks for the file of a CA that is in memory", () =>
    Effect.gen(function* () {
      const { directory, record } = yield* recorder
      const { ca, server } = yield* certificates
      const { url } = yield* httpsServer(server, record)
      const command = Request.toCurl(Request.tls(Request.get(url), { ca }))
      expect((yield* runInShell(directory, command)).stderr).toContain("set it to a file that holds tls.ca")
      writeFileSync(join(directory, "ca.pem"), ca)
      expect((yield* runInShell(directory, command, { env: { TLS_CA_FILE: "ca.pem" } })).stdout).toBe("ok")
    })
  )

  it.scoped("logs in to a proxy", () =>
    Effect.gen(function* () {
      const { url, directory, seen } = yield* recorder
      const request = Request.proxy(Request.get(`${url}/x`), url.replace("//", "//u%40x:p%3A%2541@"))
      yield* runInShell(directory, Request.toCurl(request, REVEAL))
      expect(seen).toMatchObject([
        { url: `${url}/x`, headers: { "proxy-authorization": `Basic ${btoa("u@x:p:%41")}` } }
      ])
    })
  )

  it.scoped("uploads, downloads and lists over FTP", () =>
    Effect.gen(function* () {
      const [{ url, user, password }, directory] = [yield* startPyftpdlib(), yield* tempDirectory]
      const run = (request: Request.Request) =>
        runInShell(directory, Request.toCurl(Request.basicAuth(request, user, password), REVEAL))
      yield* run(Request.bodyText(Request.put(`${url}/new/a b.txt`), TRICKY))
      expect((yield* run(Request.get(`${url}/new/a b.txt`))).stdout).toBe(TRICKY)
      expect((yield* run(Request.make("LIST", `${url}/new/`))).stdout).toContain("a b.txt")
    })
  )

  it.scoped("answers httpbin's Digest challenge, and unpacks its gzip", () =>
    Effect.gen(function* () {
      const [base, directory] = [yield* Httpbin, yield* tempDirectory]
      const digest = Request.digestAuth(Request.get(`${base}/digest-auth/auth/ann/pw`), "ann", "pw")
      expect((yield* runInShell(directory, Request.toCurl(digest, REVEAL))).stdout).toContain('"authenticated"')
      expect((yield* runInShell(directory, Request.toCurl(Request.get(`${base}/gzip`)))).stdout).toContain('"gzipped"')
    })
  )
})
