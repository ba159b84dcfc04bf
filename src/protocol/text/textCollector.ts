const PARTS_IN_A_BLOCK = 1024

/** Gathers text in blocks. A string that grows by `+=` a character at a time takes dozens of times the memory. */
export class TextCollector {
  length = 0
  private blocks = ""
  private parts: Array<string> = []

  add(text: string): void {
    this.length += text.length
    if (this.parts.push(text) < PARTS_IN_A_BLOCK) return
    this.blocks += this.parts.join("")
    this.parts = []
  }

  /** Gives the text, and starts afresh. */
  take(): string {
    const text = this.blocks + this.parts.join("")
    this.length = 0
    this.blocks = ""
    this.parts = []
    return text
  }
}
