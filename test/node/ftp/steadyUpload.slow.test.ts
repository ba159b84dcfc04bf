import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Client, Request } from "effect-requests"
import { certificates } from "../../support/servers/certificates.js"
import { ftpServer } from "../../support/servers/ftp.js"
import { throttle } from "../../support/servers/throttle.js"
import { test } from "./support.js"

const content = new Uint8Array(3 * 1024 * 1024)

describe.each([false, true])("an upload that the kernel still holds, with explicitTls %s", (explicitTls) => {
  test("outlasts the timeout while the server reads, and times out once it stops", () =>
    Effect.gen(function* () {
      const { ca, server: tls } = yield* certificates
      const { url, on } = yield* ftpServer({ tls })
      const client = Client.make({ tls: { ca }, ftp: { explicitTls }, timeout: 700, deadline: "30 seconds" })
      const request = Request.put(`${url}/f`).pipe(Request.bodyBytes(content))
      on.STOR = async (peer) => {
        peer.reply("150 Go ahead")
        const data = await peer.data()
        throttle(data, 1200)
        let count = 0
        data.on("data", (chunk) => (count += chunk.length)).on("end", () => peer.reply(`226 ${count}`))
      }
      expect(yield* client.send(request)).toMatchObject({ status: 226, statusText: String(content.length) })

      on.STOR = async (peer) => void (peer.reply("150 Go ahead"), (await peer.data()).pause())
      expect(yield* Effect.flip(client.send(request))).toMatchObject({
        phase: expect.stringMatching(/send|headers/) as string
      })
    }))
})
