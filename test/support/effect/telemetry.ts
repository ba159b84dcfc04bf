// Looking at spans, metrics and log entries, where Effect 3 and 4 differ.
export * from "./v3/telemetry.js"
