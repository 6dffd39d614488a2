/** About what a map's entry and an array take beside their bytes. */
const OVERHEAD_BYTES = 200

/** Blocks by their place in the view. Past `maxBytes`, those go that have been unused for longest. */
export class RecentBlocks {
  /** How often it has dropped blocks. */
  evictions = 0
  readonly #maxBytes: number
  /** Two generations, so that using a block seldom moves it. */
  #young = new Map<number, Uint8Array>()
  #old = new Map<number, Uint8Array>()
  #youngBytes = 0

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes
  }

  get(seq: number): Uint8Array | undefined {
    const young = this.#young.get(seq)
    const old = young ? undefined : this.#old.get(seq)
    if (old) this.set(seq, old)
    return young ?? old
  }

  set(seq: number, value: Uint8Array): void {
    const bytes = value.length + OVERHEAD_BYTES
    if (this.#young.has(seq) || bytes > this.#maxBytes / 2) return
    this.#old.delete(seq)
    if (this.#youngBytes + bytes > this.#maxBytes / 2) {
      this.evictions++
      this.#old = this.#young
      this.#young = new Map()
      this.#youngBytes = 0
    }
    this.#young.set(seq, value)
    this.#youngBytes += bytes
  }

  /** The older first. */
  all(): { seq: number; value: Uint8Array }[] {
    return [...this.#old, ...this.#young].map(([seq, value]) => ({ seq, value }))
  }

  clear(): void {
    this.#old.clear()
    this.#young.clear()
    this.#youngBytes = 0
  }
}
