import { expect, it } from "vitest"
import { anchorsOf, linksOf } from "./links.js"
import { bareExamplesOf, examplesOf, snippetsOf } from "./snippets.js"

const FENCE = "```"

it("gives headings GitHub's anchors, and takes no comment in a block for one", () => {
  const page = [
    "# A `.netrc` file",
    "## With [Effect](a.md), too",
    `${FENCE}sh`,
    "# comment",
    FENCE,
    "## Time",
    "### Time"
  ]
  expect([...anchorsOf(page.join("\n"))]).toEqual(["a-netrc-file", "with-effect-too", "time", "time-1"])
})

it("finds the links inside the repository", () => {
  const page = ["[a](a.md#b) [c](#d) [e](../e) [f](https://example.org/#g)", `${FENCE}ts`, "calls[0](h)", FENCE]
  expect(linksOf(page.join("\n"))).toEqual([
    { path: "a.md", anchor: "b" },
    { path: "", anchor: "d" },
    { path: "../e", anchor: undefined }
  ])
})

it("reads a block's version and name, also in a list", () => {
  const page = [`${FENCE}ts`, "// Effect 4: Todos.ts", FENCE, "- item", `  ${FENCE}ts`, "  // Plain.", `  ${FENCE}`]
  expect(snippetsOf(page.join("\n"))).toMatchObject([
    { line: 1, effect: 4, name: "Todos.ts" },
    { line: 5, effect: undefined, name: undefined }
  ])
})

it("keeps an example on the lines that it has in its file, and reports one with no block", () => {
  const fenced = ["/**", " * @example", ` * ${FENCE}ts`, " * run(2 * 3)", ` * ${FENCE}`, " */", "export const a = 1"]
  const source = [...fenced, "/** @example run() */"].join("\n")
  expect(examplesOf(source).map(({ code }) => code.split("\n").indexOf("run(2 * 3)") + 1)).toEqual([4])
  expect(bareExamplesOf(source)).toEqual([8])
})
