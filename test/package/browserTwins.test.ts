import { readdirSync, readFileSync } from "node:fs"
import { resolve } from "node:path"
import { expect, it } from "@effect/vitest"

const { browser } = JSON.parse(readFileSync("package.json", "utf8")) as { browser: Record<string, string> }

const sourceOf = (built: string): string => resolve(built.replace("./dist/", "src/").replace(/\.js$/, ".ts"))

const namesIn = async (built: string): Promise<Array<string>> =>
  Object.keys((await import(sourceOf(built))) as object)
    .filter((name) => name !== "default" && name !== "module.exports")
    .sort()

it("lists every twin in the browser field", () => {
  const twins = readdirSync("src", { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".browser.ts"))
  expect(Object.values(browser).map(sourceOf).sort()).toEqual(twins.map((file) => resolve("src", file)).sort())
})

it.each(Object.entries(browser))("gives %s a twin with the same exports", async (original, twin) => {
  expect(await namesIn(twin)).toEqual(await namesIn(original))
})
