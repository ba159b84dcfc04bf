/** It brings in the platform's HTTP modules, which are slow to load, so it waits for the first layer. */
export const loadAdapter = (): Promise<typeof import("./adapter.js")> => import("./adapter.js")
