// The twin of zlibCodings.ts in a bundle for the browser, which has no zlib.
export const ZLIB_CODINGS = undefined
