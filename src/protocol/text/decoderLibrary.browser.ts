// The twin of decoderLibrary.cjs in a bundle for the browser, whose own TextDecoder knows every encoding.

const normalizeEncoding = (label: string): string | null => {
  try {
    return new TextDecoder(label).encoding
  } catch {
    return null
  }
}

export const loadDecoders = (): Record<"normalizeEncoding" | "TextDecoder", unknown> => ({
  normalizeEncoding,
  TextDecoder
})
