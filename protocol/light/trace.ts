// A full node does a light node's reads itself, and notes which blocks of the view they take.
import type { StateReader } from '../../contract/kernel/state.ts'
import { Checkout } from '../view/checkout.ts'
import { Roots } from '../view/tree.ts'
import { MAX_BLOCKS, type Read } from './messages.ts'
import type { Prover } from './prover.ts'

/** A trace stops at any of these. Its reader asks again for the rest. */
const MOST = { bytes: 256 * 1024, blocks: MAX_BLOCKS / 4, reads: 2 * MAX_BLOCKS, readBytes: 2 * 1024 * 1024 }

/** About how many microseconds each step takes. */
const COST = { cachedBlock: 5, storedBlock: 60, provenBlock: 40, byte: 0.01 }

export async function perform(state: StateReader, { gt, gte, lt, reverse, limit }: Read): Promise<true> {
  if (lt === undefined) await state.get(gte ?? '')
  else {
    let rows = 0
    for await (const _row of state.scan({ gt, gte, lt, reverse })) if (++rows >= limit) break
  }
  return true
}

export class Trace {
  /** By their place in the view. */
  readonly blocks = new Map<number, Uint8Array>()
  /** About how many microseconds it has taken, and will take to prove. */
  cost = 0
  readonly #prover: Prover
  readonly #roots = new Roots()
  #bytes = 0
  /** These two count repeats too. */
  #reads = 0
  #readBytes = 0

  constructor(prover: Prover) {
    this.#prover = prover
  }

  /** Notes what `work` reads. It gives undefined if the trace is full, or a block is not to be had. */
  record<Result>(length: number, work: (state: StateReader) => Promise<Result>): Promise<Result | undefined> {
    return work(new Checkout(this, length, this.#roots)).catch(() => undefined)
  }

  /** Stands in for the view's own. */
  async get(seq: number): Promise<Uint8Array | null> {
    if (++this.#reads > MOST.reads || this.#readBytes >= MOST.readBytes) throw new Error('The trace is full.')
    const cached = this.blocks.get(seq) ?? this.#prover.cached(seq)
    this.cost += cached ? COST.cachedBlock : COST.storedBlock
    const block = cached ?? (await this.#prover.read(seq))
    if (!block) return null
    this.#readBytes += block.length
    this.cost += COST.byte * block.length
    if (this.blocks.has(seq)) return block

    if (this.#bytes >= MOST.bytes || this.blocks.size >= MOST.blocks) throw new Error('The trace is full.')
    this.#bytes += block.length
    this.cost += COST.provenBlock
    this.blocks.set(seq, block)
    return block
  }
}
