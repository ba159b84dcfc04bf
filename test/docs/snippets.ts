// Finds the TypeScript in a page, and in the `@example`s of a source file.

/** One block of code, padded with blank lines so that a diagnostic has the line number of its file. */
export interface Snippet {
  readonly line: number
  readonly code: string
  /** From a first line that starts `// Effect 3` or `// Effect 4`. */
  readonly effect: number | undefined
  /** From a first line such as `// Todos.ts` or `// Effect 4: Todos.ts`. The page's other blocks import it by this. */
  readonly name: string | undefined
}

const BLOCK = /^( *)```(?:ts|typescript)\n([^]*?)^\1```/gm

export const snippetsOf = (markdown: string): ReadonlyArray<Snippet> =>
  Array.from(markdown.matchAll(BLOCK), ({ 2: code = "", index }) => {
    const line = markdown.slice(0, index).split("\n").length
    const effect = /^ *\/\/ Effect ([34])\b/.exec(code)?.[1]
    return {
      line,
      code: `${"\n".repeat(line)}${code}\nexport {}`,
      effect: effect === undefined ? undefined : Number(effect),
      name: /^ *\/\/ (?:Effect [34]: )?([\w.]+\.ts)\n/.exec(code)?.[1]
    }
  })

/** The text of a source file's doc comments, with every other line left blank. */
const commentsOf = (source: string): string => source.replace(/^(?: *\* ?(.*)| *\/\*\* ?(.*)|.*)$/gm, "$1$2")

export const examplesOf = (source: string): ReadonlyArray<Snippet> => snippetsOf(commentsOf(source))

/** The lines of the `@example` tags that no TypeScript block follows, and that would so escape the compiler. */
export const bareExamplesOf = (source: string): ReadonlyArray<number> => {
  const starts = examplesOf(source).map(({ line }) => line)
  return commentsOf(source)
    .split("\n")
    .flatMap((text, at) => (text.startsWith("@example") && !starts.includes(at + 2) ? [at + 1] : []))
}
