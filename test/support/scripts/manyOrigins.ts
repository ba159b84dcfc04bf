// Asks 400 origins in turn, all of which are the loopback port that it is given, and prints how many answered.
import { Effect } from "effect"
import { Client, NodeTransport, Request } from "effect-requests"

const client = Client.make({ lookup: () => ["127.0.0.1"] })
const urls = Array.from({ length: 400 }, (_, n) => `http://host${n}.test:${process.argv[2]}`)
const answered = Effect.forEach(urls, (url) => client.send(Request.get(url)))

console.log((await Effect.runPromise(Effect.provide(answered, NodeTransport.layer))).length)
