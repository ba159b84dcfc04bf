// Running a Schema, where Effect 3 and 4 differ.
export * from "./v3/schema.js"
