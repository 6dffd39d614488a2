// A full node does a light node's reads itself, notes which blocks of the view they take, and proves those.
import type { StateReader } from '../../contract/kernel/state.ts'
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'
import type { Hypercore } from '../../runtime/holepunch/hypercore.ts'
import { signedNodes } from '../../runtime/holepunch/signed-view.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'
import { Checkout } from '../view/checkout.ts'
import { type BlockSource, Roots } from '../view/tree.ts'
import { MAX_BLOCKS, type Read } from './messages.ts'
import { nodeIndexes, type Proof } from './proof.ts'
import { RecentBlocks } from './recent-blocks.ts'

const CACHED_BYTES = 16 * 1024 * 1024
const CACHED_NODES = 16_384
/** A node that fast-forwarded has to fetch some blocks itself. */
const BLOCK_WAIT_MS = 3000
/** A trace stops here. Its reader asks again for the rest. */
const TRACE = { bytes: 256 * 1024, blocks: MAX_BLOCKS / 4, readBytes: 2 * 1024 * 1024 }

/** Blocks by their place in the view. */
export type Trace = Map<number, Uint8Array>

export async function perform(state: StateReader, { gt, gte, lt, reverse, limit }: Read): Promise<void> {
  if (lt === undefined) return void (await state.get(gte ?? ''))
  let rows = 0
  for await (const _row of state.scan({ gt, gte, lt, reverse })) if (++rows >= limit) return
}

export class Prover {
  readonly #view: () => Hypercore
  readonly #blocks = new RecentBlocks(CACHED_BYTES)
  readonly #nodes = new Cache<number, TreeNode>({ maxSize: CACHED_NODES })
  /** The bytes in each trace, and all that were read for it, which counts repeats too. */
  readonly #costs = new WeakMap<Trace, { bytes: number; readBytes: number }>()
  readonly #reading = new Map<number, Promise<Uint8Array | null>>()

  /** Ask it only about the signed part of `view`. */
  constructor(view: () => Hypercore) {
    this.#view = view
  }

  /** After a fast-forward, which may have led out of a false state. */
  forget(): void {
    this.#blocks.clear()
    this.#nodes.clear()
  }

  /** Adds to `trace` what `work` reads. It gives undefined if the trace is full, or a block is not to be had. */
  trace<Result>(
    length: number,
    trace: Trace,
    work: (state: StateReader) => Promise<Result>
  ): Promise<Result | undefined> {
    return work(new Checkout(this.sourceFor(trace), length, new Roots())).catch(() => undefined)
  }

  /** Stands for the view, and adds each block that it gives to `trace`. */
  sourceFor(trace: Trace): BlockSource {
    const cost = this.#costs.get(trace) ?? { bytes: 0, readBytes: 0 }
    this.#costs.set(trace, cost)
    const get = async (seq: number) => {
      const block = trace.get(seq) ?? this.#blocks.get(seq) ?? (await this.#read(seq))
      if (!block) return block
      const isNew = !trace.has(seq)
      const isFull = isNew && (cost.bytes >= TRACE.bytes || trace.size >= TRACE.blocks)
      if (isFull || cost.readBytes >= TRACE.readBytes) throw new Error('The trace is full.')
      cost.readBytes += block.length
      if (isNew) cost.bytes += block.length
      trace.set(seq, block)
      return block
    }
    return { get }
  }

  async prove(trace: Trace, length: number, earlierLength = 0): Promise<Proof> {
    const blocks = [...trace].map(([seq, value]) => ({ seq, value })).sort((a, b) => a.seq - b.seq)
    const indexes = nodeIndexes({ length, seqs: blocks.map(({ seq }) => seq), earlierLength })
    let nodes = await this.#nodesAt(indexes)
    if (nodes.length < indexes.length) {
      // A tree's roots come with its last block.
      const ends = [length, earlierLength].filter((end) => end > 0).map((end) => end - 1)
      await Promise.all([...ends, ...trace.keys()].map((seq) => this.#read(seq)))
      nodes = await this.#nodesAt(indexes)
    }
    if (nodes.length < indexes.length) throw new Error('The view lacks a node of its Merkle tree.')
    return { blocks, nodes }
  }

  #read(seq: number): Promise<Uint8Array | null> {
    const read = async () => {
      const block = await this.#view().get(seq, { timeout: BLOCK_WAIT_MS })
      if (block) this.#blocks.set(seq, block)
      return block
    }
    const reading = this.#reading.get(seq) ?? read().finally(() => this.#reading.delete(seq))
    this.#reading.set(seq, reading)
    return reading
  }

  /** Less those that the view lacks. */
  async #nodesAt(indexes: readonly number[]): Promise<TreeNode[]> {
    const cached = indexes.map((index) => this.#nodes.get(index))
    const missing = indexes.filter((_, place) => !cached[place])
    const read = missing.length > 0 ? await signedNodes(this.#view(), missing) : []
    for (const node of read) if (node) this.#nodes.set(node.index, node)
    let taken = 0
    return cached.map((node) => node ?? read[taken++]).filter((node) => !!node)
  }
}
