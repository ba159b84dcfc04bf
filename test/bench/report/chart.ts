import type { Comparison } from "./tables.js"

const LABELS = 400
const UNIT = 160
const ROW = 26
const LONGEST = 2

/** A bar for each comparison, with a line at parity and a tick at the target. */
export const chart = (rows: ReadonlyArray<Comparison>): string => {
  const x = (ratio: number): string => (LABELS + Math.min(ratio, LONGEST) * UNIT).toFixed(0)
  const [width, height] = [LABELS + LONGEST * UNIT + 60, (rows.length + 2) * ROW]
  const bars = rows.map(({ title, versus, ratio, target }, index) => {
    const y = (index + 1.5) * ROW
    return [
      `<text x="${LABELS - 8}" y="${y + 13}" text-anchor="end">${title} <tspan fill="#666">vs ${versus}</tspan></text>`,
      `<rect x="${LABELS}" y="${y}" width="${Number(x(ratio)) - LABELS}" height="18" fill="${ratio >= target ? "#3a7bc8" : "#d9822b"}"/>`,
      `<path d="M${x(target)} ${y - 2}v22" stroke="#000" stroke-width="2"/>`,
      `<text x="${Number(x(Math.max(ratio, target))) + 6}" y="${y + 13}">${ratio.toFixed(2)}x</text>`
    ].join("")
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="11">`,
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    `<text x="${width / 2}" y="20" text-anchor="middle" font-size="13">Our rate as a multiple of the other's. A black tick is the target; orange misses it.</text>`,
    ...bars,
    "</svg>\n"
  ].join("\n")
}
