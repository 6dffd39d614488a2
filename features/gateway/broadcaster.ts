import type { Address } from '../../contract/kernel/address.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import type { MsbClient, SignedTransfer } from './msb-client.ts'

const FIRST_PAUSE_MS = 2 * SECOND_MS

/** Sends transfers again and again, ever more rarely. That is safe, since a hash is executed at most once. */
export class Broadcaster {
  readonly #msb: MsbClient
  #turns = new Map<string, { atMs: number; pauseMs: number }>()

  constructor(msb: MsbClient) {
    this.#msb = msb
  }

  /** Takes all that are stored and not confirmed yet. Returns when the next is due. */
  async step(
    transfers: readonly (readonly [from: Address, transfer: SignedTransfer])[],
    nowMs: number
  ): Promise<number | undefined> {
    const before = this.#turns
    this.#turns = new Map()
    const due = transfers.filter(([, { hash }]) => {
      const turn = before.get(hash) ?? { atMs: nowMs, pauseMs: FIRST_PAUSE_MS }
      const next = { atMs: nowMs + turn.pauseMs, pauseMs: Math.min(2 * turn.pauseMs, MINUTE_MS / 2) }
      this.#turns.set(hash, turn.atMs <= nowMs ? next : turn)
      return turn.atMs <= nowMs
    })
    await Promise.all(due.map(([from, transfer]) => this.#msb.broadcast(from, transfer)))
    return transfers.length > 0 ? Math.min(...[...this.#turns.values()].map(({ atMs }) => atMs)) : undefined
  }
}
