// apps/hello.ts on Effect's own client, to compare sizes with.
import { Effect } from "effect"
import { FetchHttpClient, HttpClient } from "@effect/platform"

const hello = Effect.flatMap(HttpClient.get("/hello"), (response) => response.text)

void Effect.runPromise(Effect.provide(hello, FetchHttpClient.layer)).then(console.log)
