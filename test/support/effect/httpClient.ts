// What tests need of Effect's own HttpClient, where versions 3 and 4 differ.
export * from "./v3/httpClient.js"
