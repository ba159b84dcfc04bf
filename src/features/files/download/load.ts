/** Few programs download files, so the code waits for the first that does. */
export const loadDownload = (): Promise<typeof import("./runDownload.js")> => import("./runDownload.js")
