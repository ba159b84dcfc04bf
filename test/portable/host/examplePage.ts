import { deepStrictEqual } from "node:assert"
import { spawn } from "node:child_process"
import { createInterface } from "node:readline"
import { withChromium } from "./runtimes.js"

/** Starts the example as its user would, and watches the page. */
export const checkExamplePage = async (): Promise<void> => {
  const server = spawn(process.execPath, ["--import", "tsx", "examples/browser/serve.ts"], {
    stdio: ["ignore", "pipe", "inherit"],
    timeout: 120_000
  })
  const lines = createInterface(server.stdout)[Symbol.asyncIterator]()
  const nextLine = async (): Promise<string> => String((await lines.next()).value)
  try {
    const url = (await nextLine()).replace("Open ", "")
    await withChromium(async (browser) => {
      const page = await browser.newPage()
      await page.goto(url)
      await page.getByText("tick 4", { exact: true }).waitFor()
      deepStrictEqual((await page.locator("li").allTextContents()).slice(0, 4), [
        "tick 1",
        "tick 2",
        "tick 3",
        "tick 4"
      ])
      deepStrictEqual(await page.locator("output").textContent(), "listening")
      await page.getByRole("button").click()
      await page.getByText("stopped").waitFor()
      deepStrictEqual([await nextLine(), await nextLine()], ["the server hung up", "the page hung up"])
    })
  } finally {
    server.kill()
  }
}
