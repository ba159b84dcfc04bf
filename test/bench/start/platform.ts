import * as Effect from "effect/Effect"
import { HttpClient, layer } from "../v3/effectClient.js"

const read = Effect.flatMap(HttpClient.get(process.argv[2] ?? ""), (response) => response.arrayBuffer)
console.log((await Effect.runPromise(Effect.provide(read, layer))).byteLength)
