// Spans, metrics and log levels, where Effect 3 and 4 differ.
export * from "./v3/telemetry.js"
