// Effect's own HttpClient. Its modules are slow to load, so only the adapter imports more than types from here.
export * from "./v3/httpClient.js"
