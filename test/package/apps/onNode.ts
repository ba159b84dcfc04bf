// A program that needs each thing that is loaded late. It is given the URLs of an HTTP, an HTTP/2 and an FTP server.
import { Effect } from "effect"
import { Client, CookieJar, Ftp, HttpCache, NodeTransport, Request, Response } from "effect-requests"

const [http, http2, ftp] = process.argv.slice(2) as [string, string, string]

const program = Effect.gen(function* () {
  const client = Client.use(Client.make({ cookieJar: yield* CookieJar.make() }), yield* HttpCache.make())
  const text = (request: Request.Request) => Effect.map(client.send(request), (response) => Response.text(response))
  const inEncoding = (encoding: string) => Client.make({ ftp: { encoding } })
  return {
    latin1: yield* text(Request.get(`${http}/latin1`)),
    shiftJis: yield* text(Request.get(`${http}/shift_jis`)),
    cookie: yield* text(Request.get(`${http}/login`)),
    http2: yield* text(Request.httpVersion(Request.get(http2), "2-prior-knowledge")),
    ftpLatin1: Response.text(yield* inEncoding("latin1").send(Request.get(`${ftp}/é`))),
    ftpShiftJis: Response.text(yield* inEncoding("shift_jis").send(Request.get(`${ftp}/日`))),
    listing: (yield* Ftp.list(`${ftp}/`)).entries.length
  }
})

const transport = NodeTransport.layerWith({ proxy: false })

void Effect.runPromise(program.pipe(Effect.provide(HttpCache.layerMemory()), Effect.provide(transport))).then(
  (results) => console.log(JSON.stringify(results))
)
