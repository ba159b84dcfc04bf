import * as HttpClient from "effect/http/HttpClient"
import { Effect } from "effect"
import { PlatformHttpClient } from "effect-requests"
import { type Cases, check } from "../case.js"

export const platform: Cases = {
  "serves as Effect's HttpClient": async ({ run, site }) => {
    const text = Effect.flatMap(HttpClient.HttpClient, (client) =>
      Effect.flatMap(HttpClient.followRedirects(client).get(`${site}/redirect?to=/pages`), (response) => response.text)
    )
    check(await run(Effect.provide(text, PlatformHttpClient.layer)), "page 1")
  }
}
