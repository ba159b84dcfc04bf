// Building a Schema. It is apart from schema.ts because the Schema module is slow to load.
export * from "./v3/codec.js"
