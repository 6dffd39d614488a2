// The view at its signed length: the only state that leaves the node.
import { UpgradeNeeded } from '../../contract/execute.ts'
import type { Reading } from '../../contract/kernel/context.ts'
import type { StateReader } from '../../contract/kernel/state.ts'
import { type JournalLengths, lengthsOf } from '../../contract/ledger/receipts.ts'
import { findSubnet, type Subnet } from '../../contract/membership/subnet.ts'
import { readingOf } from '../../contract/time.ts'
import { Signal } from '../async/waiting.ts'

/** A node that fast-forwarded, or is light, fetches rows from its peers as it needs them. */
export const FETCH_TIMEOUT_MS = 15_000

interface Signed {
  readonly state: StateReader
  /** The root of the view's Merkle tree, which covers every row that was ever written. */
  hash(): Promise<Uint8Array>
}

/** Where final state comes from: the log that a full node applies, or the full nodes that serve a light one. */
export interface SignedView {
  readonly length: number
  readonly signedLength: number
  /** Fires when the view may have changed. */
  readonly updated: Signal
  /** Fires when it has left one state for another that need not have grown from it. */
  readonly jumped: Signal
  /** The view at its present signed length. */
  signed(): Signed
  /** Null unless this node holds that block. */
  heldBlock(seq: number): Promise<Uint8Array | null>
}

export interface Snapshot extends Reading, Signed {
  readonly length: number
  readonly terms: Subnet
  readonly lengths: JournalLengths
}

/** What every node reads of each final state. */
export async function readSummary(state: StateReader, subnet: string) {
  const [reading, terms, lengths] = await Promise.all([
    readingOf(state, subnet),
    findSubnet({ state }),
    lengthsOf({ state })
  ])
  return terms && { ...reading, terms, lengths }
}

export class FinalState {
  readonly changed = new Signal()
  readonly view: SignedView
  /** Undefined while a joiner has not synced. */
  current: Snapshot | undefined
  /** One for each open stream of events. */
  readonly eventReaders = new Set<object>()
  readonly #subnet: string
  readonly #knownRules: number
  #waitingSinceMs: number | undefined
  /** A fast-forward may lead out of a false state into a shorter one. */
  #hasJumped = false

  constructor(view: SignedView, subnet: string, knownRules: number) {
    this.view = view
    this.#subnet = subnet
    this.#knownRules = knownRules
    view.jumped.listen(() => {
      this.#hasJumped = true
    })
  }

  get length(): number {
    return this.current?.length ?? 0
  }

  /** How far the view runs ahead of what is final. */
  get unsignedLength(): number {
    return Math.max(0, this.view.length - this.length)
  }

  /** For how long something has been waiting to become final while nothing has. */
  get stalledMs(): number {
    return this.unsignedLength > 0 && this.#waitingSinceMs ? Date.now() - this.#waitingSinceMs : 0
  }

  /** Moves on to the view's signed length. */
  async refresh(): Promise<void> {
    const { view } = this
    const length = view.signedLength
    if (length > this.length || length === view.length) this.#waitingSinceMs = undefined
    if (length < view.length) this.#waitingSinceMs ??= Date.now()
    const isNews = () =>
      length > this.length || (this.#hasJumped && length > 0 && length === view.signedLength)
    if (!isNews()) return

    const { state, hash } = view.signed()
    const summary = await readSummary(state, this.#subnet)
    if (!summary || !isNews()) return
    const { rules } = summary.terms
    if (rules > this.#knownRules) throw new UpgradeNeeded(rules, this.#knownRules)
    this.#hasJumped = false
    this.current = { ...summary, length, hash }
    this.changed.fire()
  }
}
