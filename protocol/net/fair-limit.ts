// A limit on bytes a second that nobody can take from the others. As in a switch's shared buffer, the more
// a flow has had lately, the more must be left for it to get any: heavy flows even out, and light ones always pass.

const STEP_MS = 100
/** What a step leaves of a party's recent bytes, which so add up to about a second's. */
const DECAY = 0.9
const FORGOTTEN_BYTES = 16
/** One flow alone has three parties, and then still leaves room to go at the limit. */
const RECENT_PER_LEFT = 4

export class FairLimit<Party> {
  readonly #perSecond: number
  readonly #recent = new Map<Party, number>()
  #left: number
  #filledAtMs = Date.now()
  #decayedAtMs = Date.now()

  constructor(bytesPerSecond: number) {
    this.#perSecond = bytesPerSecond
    this.#left = bytesPerSecond
  }

  /** Whether these bytes may pass. If so, they count against each of the parties. */
  take(bytes: number, parties: readonly Party[]): boolean {
    this.#advance(Date.now())
    const recent = parties.reduce((sum, party) => sum + (this.#recent.get(party) ?? 0), 0)
    if (this.#left - bytes < recent / RECENT_PER_LEFT) return false
    this.#left -= bytes
    for (const party of parties) this.#recent.set(party, (this.#recent.get(party) ?? 0) + bytes)
    return true
  }

  #advance(nowMs: number): void {
    const added = (Math.max(0, nowMs - this.#filledAtMs) * this.#perSecond) / 1000
    this.#left = Math.min(this.#perSecond, this.#left + added)
    this.#filledAtMs = nowMs

    const steps = Math.abs(nowMs - this.#decayedAtMs) / STEP_MS
    if (steps < 1) return
    this.#decayedAtMs = nowMs
    const share = DECAY ** steps
    for (const [party, bytes] of this.#recent) {
      if (bytes * share < FORGOTTEN_BYTES) this.#recent.delete(party)
      else this.#recent.set(party, bytes * share)
    }
  }
}
