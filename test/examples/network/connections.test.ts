import { expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { runExample } from "../../support/examples.js"

it.live("the connections example limits, routes and logs", () =>
  Effect.map(runExample("network/connections"), (output) => {
    expect(output).toMatch(/over 2 connections\n.*api\.test:\d+ from 127\.0\.0\.1\nsocketFactory: sidecar from/)
    expect(output).toMatch(/Authorization: <redacted>[^]*100 Continue[^]*6 bytes of body sent[^]*200 OK/)
  })
)
