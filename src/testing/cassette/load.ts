/** They bring in Schema, which is slow to load, so they wait for the first cassette. */
export const loadModes = (): Promise<typeof import("./modes.js")> => import("./modes.js")
