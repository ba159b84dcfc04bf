import { ratiosTo } from "./results.js"
import { median } from "./statistics.js"
import { type Pair, peersOf } from "./tables.js"

const LABELS = 420
const UNIT = 110
const ROW = 26
const LONGEST = 3
const COLOURS = ["#3a7bc8", "#d9822b"]

const x = (ratio: number): number => Math.round(LABELS + Math.min(ratio, LONGEST) * UNIT)

const bars = (pair: Pair, peer: string, y: number): string => {
  const title = pair[0].title.replaceAll("`", "")
  const label = `<text x="${LABELS - 8}" y="${y + 14}" text-anchor="end">${title} <tspan fill="#666">vs ${peer}</tspan></text>`
  const both = pair.map((result, index) => {
    const [ratio, top] = [median(ratiosTo(result, peer)), y + index * 10]
    const bar = `<rect x="${LABELS}" y="${top}" width="${x(ratio) - LABELS}" height="9" fill="${COLOURS[index]}"/>`
    return `${bar}<text x="${x(ratio) + 4}" y="${top + 8}" font-size="9">${ratio.toFixed(1)}</text>`
  })
  return label + both.join("")
}

/** A bar for each package in each row of the summary, with a line at parity. */
export const chart = (pairs: ReadonlyArray<Pair>): string => {
  const rows = pairs.flatMap((pair) => peersOf(pair).map((peer) => ({ pair, peer })))
  const [width, height] = [x(LONGEST) + 40, (rows.length + 2) * ROW]
  const [three, four] = COLOURS.map((colour, index) => `<tspan fill="${colour}">Effect ${index + 3}</tspan>`)
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="11">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    `<text x="${width / 2}" y="20" text-anchor="middle" font-size="13">Our rate over the other's, on ${three} and ${four}. Right of the line we are faster. Bars stop at ${LONGEST}.</text>`,
    ...rows.map(({ pair, peer }, index) => bars(pair, peer, (index + 1.5) * ROW)),
    `<path d="M${x(1)} ${ROW * 1.25}V${height - ROW / 2}" stroke="#000"/>`,
    "</svg>\n"
  ].join("\n")
}
