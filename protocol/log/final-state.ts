// The view at its signed length: the only state that leaves the node.
import { UpgradeNeeded } from '../../contract/execute.ts'
import { toHex } from '../../contract/kernel/address.ts'
import type { Reading } from '../../contract/kernel/context.ts'
import { type JournalLengths, lengthsOf } from '../../contract/ledger/receipts.ts'
import { findSubnet, type Subnet } from '../../contract/membership/subnet.ts'
import { readingOf } from '../../contract/time.ts'
import { Signal } from '../async/waiting.ts'
import { Checkout } from '../view/checkout.ts'
import type { Roots } from '../view/tree.ts'
import type { Base } from './base.ts'

/** A node that fast-forwarded fetches rows from its peers as it needs them. */
const FETCH_TIMEOUT_MS = 15_000

export interface Snapshot extends Reading {
  readonly length: number
  readonly terms: Subnet
  readonly lengths: JournalLengths
}

export class FinalState {
  readonly changed = new Signal()
  /** Undefined while a joiner has not synced. */
  current: Snapshot | undefined
  readonly #base: Base
  readonly #roots: Roots
  readonly #knownRules: number
  #waitingSinceMs: number | undefined
  /** A fast-forward may lead out of a false state into a shorter one. */
  #hasJumped = false

  constructor(base: Base, roots: Roots, knownRules: number) {
    this.#base = base
    this.#roots = roots
    this.#knownRules = knownRules
    base.on('fast-forward', () => {
      this.#hasJumped = true
    })
  }

  get length(): number {
    return this.current?.length ?? 0
  }

  /** How far the view runs ahead of what is final. */
  get unsignedLength(): number {
    return Math.max(0, this.#base.view.length - this.length)
  }

  /** For how long something has been waiting to become final while nothing has. */
  get stalledMs(): number {
    return this.unsignedLength > 0 && this.#waitingSinceMs ? Date.now() - this.#waitingSinceMs : 0
  }

  /** Moves on to the view's signed length. */
  async refresh(): Promise<void> {
    const { view } = this.#base
    const length = view.signedLength
    if (length > this.length || length === view.length) this.#waitingSinceMs = undefined
    if (length < view.length) this.#waitingSinceMs ??= Date.now()
    const isNews = () =>
      length > this.length || (this.#hasJumped && length > 0 && length === view.signedLength)
    if (!isNews()) return

    const state = new Checkout(view, length, this.#roots, FETCH_TIMEOUT_MS)
    const [reading, terms, lengths] = await Promise.all([
      readingOf(state, toHex(this.#base.key)),
      findSubnet({ state }),
      lengthsOf({ state })
    ])
    if (!terms || !isNews()) return
    if (terms.rules > this.#knownRules) throw new UpgradeNeeded(terms.rules, this.#knownRules)
    this.#hasJumped = false
    this.current = { ...reading, length, terms, lengths }
    this.changed.fire()
  }

  /** The root of the view's Merkle tree, which covers every row that was ever written. */
  async hash(length: number): Promise<string> {
    return toHex(await this.#base.view.treeHash(length))
  }
}
