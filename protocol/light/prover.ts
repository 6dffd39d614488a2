// Reads blocks of a full node's view for light nodes, and proves them.
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'
import type { Hypercore } from '../../runtime/holepunch/hypercore.ts'
import { signedNodes } from '../../runtime/holepunch/signed-view.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'
import { nodeIndexes, type Proof } from './proof.ts'
import { RecentBlocks } from './recent-blocks.ts'

const CACHED_BYTES = 16 * 1024 * 1024
const CACHED_NODES = 16_384
/** A node that fast-forwarded has to fetch some blocks itself. */
const BLOCK_WAIT_MS = 3000

export class Prover {
  readonly #view: () => Hypercore
  readonly #blocks = new RecentBlocks(CACHED_BYTES)
  readonly #nodes = new Cache<number, TreeNode>({ maxSize: CACHED_NODES })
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

  cached(seq: number): Uint8Array | undefined {
    return this.#blocks.get(seq)
  }

  async prove(bySeq: ReadonlyMap<number, Uint8Array>, length: number, earlierLength = 0): Promise<Proof> {
    const blocks = [...bySeq].map(([seq, value]) => ({ seq, value })).sort((a, b) => a.seq - b.seq)
    const indexes = nodeIndexes({ length, seqs: blocks.map(({ seq }) => seq), earlierLength })
    let nodes = await this.#nodesAt(indexes)
    if (nodes.length < indexes.length) {
      // A tree's roots come with its last block.
      const ends = [length, earlierLength].filter((end) => end > 0).map((end) => end - 1)
      await Promise.all([...ends, ...bySeq.keys()].map((seq) => this.read(seq)))
      nodes = await this.#nodesAt(indexes)
    }
    if (nodes.length < indexes.length) throw new Error('The view lacks a node of its Merkle tree.')
    return { blocks, nodes }
  }

  read(seq: number): Promise<Uint8Array | null> {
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
