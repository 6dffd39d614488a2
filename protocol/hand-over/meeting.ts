// A node without a state hears several peers out, before it takes one party's word on who the indexers are.
import { isPausing, Signal } from '../async/waiting.ts'
import { timeoutOn } from '../net/dht.ts'
import type { Store } from '../store/store.ts'
import type { Certificates } from './certificates.ts'
import type { Exchange } from './exchange.ts'
import type { Rivals } from './rivals.ts'

/**
 * How long after the first answer a joiner gives the other peers that it has found. A chain that ends at the
 * founder may be all that a removed founder, or a peer that was away, has to tell.
 */
const MEETING_MS = { afterChanges: 400, atFounder: 1500 }
export const MEETING_CHECK_MS = 50

interface MeetingParts {
  readonly certificates: Certificates
  readonly exchange: Exchange
  readonly rivals: Rivals
  readonly store: Store
}

export class Meeting {
  /** Ends once the peers that the first search found have been dialled. */
  readonly dialled = new Signal()
  readonly #parts: MeetingParts
  #firstAnswerMs: number | undefined

  constructor(parts: MeetingParts) {
    this.#parts = parts
    parts.exchange.answered.listen(() => {
      this.#firstAnswerMs ??= Date.now()
    })
  }

  async begin(connecting: Promise<unknown>): Promise<void> {
    await connecting.catch(() => {})
    this.dialled.end()
  }

  /** Whether somebody has said where the chain from the anchor ends, and nobody has said otherwise. */
  get hasOneChain(): boolean {
    const { exchange, rivals } = this.#parts
    return exchange.hasAskedAfter(rivals.anchor) && !rivals.isDisputed(rivals.anchor)
  }

  /** Whether a joiner may now go to the end of that chain. */
  mayEnter(): boolean {
    const { certificates, store } = this.#parts
    const hasChanged = certificates.chainFrom(store.memory.subnet).length > 1
    return this.hasOneChain && this.hasMetPeers(hasChanged ? MEETING_MS.afterChanges : MEETING_MS.atFounder)
  }

  hasMetPeers(waitMs = MEETING_MS.atFounder): boolean {
    const { exchange, store } = this.#parts
    const sinceMs = this.#firstAnswerMs
    if (sinceMs === undefined) return false
    const haveAllAnswered = this.dialled.isEnded && !exchange.isAsking
    return haveAllAnswered || !isPausing(Date.now(), sinceMs, sinceMs + timeoutOn(store.memory, waitMs))
  }
}
