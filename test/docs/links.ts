// Finds the links of a page, and the anchors that GitHub gives its headings.

/** A link inside the repository. `path` is empty for one within its page. */
export interface Link {
  readonly path: string
  readonly anchor: string | undefined
}

const withoutCode = (markdown: string): string => markdown.replace(/^( *)```[^]*?^\1```/gm, "")

export const linksOf = (markdown: string): ReadonlyArray<Link> =>
  Array.from(withoutCode(markdown).matchAll(/\]\((?![a-z]+:)([^)#]*)(?:#([^)]*))?\)/g), ([, path = "", anchor]) => ({
    path,
    anchor
  }))

const slugOf = (heading: string): string =>
  heading
    .replace(/\]\([^)]*\)/g, "")
    .toLowerCase()
    .replace(/[^\p{L}\p{N} _-]/gu, "")
    .replaceAll(" ", "-")

export const anchorsOf = (markdown: string): ReadonlySet<string> => {
  const anchors = new Set<string>()
  for (const [, heading = ""] of withoutCode(markdown).matchAll(/^#{1,6} +(.*?) *$/gm)) {
    const slug = slugOf(heading)
    let anchor = slug
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`
    anchors.add(anchor)
  }
  return anchors
}
