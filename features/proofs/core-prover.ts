// Gathers the proof of a sampled byte from a core, here or across a connection.
import { MAX_BLOCK_BYTES, type Pin } from '../../contract/hosting/pin.ts'
import {
  areRootsOf,
  type Proof,
  provenOffset,
  type Subtree,
  subtreesOf,
  treeIndex
} from '../../contract/hosting/proof.ts'
import { answeredBy, type Sample } from '../../contract/hosting/samples.ts'
import { toHex } from '../../contract/kernel/address.ts'
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'
import type { ProofSource, TreeProof } from '../../runtime/holepunch/replication.ts'

const RECENT_BLOCKS = 6

export async function nodeOf(source: ProofSource, subtree: Subtree): Promise<TreeNode> {
  const index = treeIndex(subtree)
  const node = (await source.proof({ hash: { index, nodes: 0 } })).hash?.nodes[0]
  if (node?.index !== index) throw new Error(`it lacks node ${index} of the tree`)
  return node
}

export function rootsOf(source: ProofSource, length: number): Promise<TreeNode[]> {
  return Promise.all(subtreesOf(length).map((subtree) => nodeOf(source, subtree)))
}

function plain({ size, hash }: TreeNode) {
  return { size, hash: toHex(hash) }
}

/** Proves samples of one pinned core. A proof that it returns has been checked; otherwise it throws. */
export class CoreProver {
  readonly #source: ProofSource
  readonly #cores: readonly Pin[]
  readonly #core: number
  readonly #trees: readonly { subtree: Subtree; root: TreeNode }[]
  /** Sizes by tree index, on the source's word: they only guide the search. */
  readonly #sizes = new Map<number, number>()
  /** Neighbouring samples often share a block, where blocks are large or few. */
  readonly #recent = new Map<number, Promise<TreeProof>>()

  static async open(source: ProofSource, cores: readonly Pin[], core: number): Promise<CoreProver> {
    const pin = cores[core]
    const subtrees = subtreesOf(pin?.length ?? 0)
    const trees = await Promise.all(
      subtrees.map(async (subtree) => ({ subtree, root: await nodeOf(source, subtree) }))
    )
    const roots = trees.map(({ root }) => root)
    if (!pin || !areRootsOf(pin, roots)) throw new Error('it has another version')
    return new CoreProver(source, cores, core, trees)
  }

  private constructor(
    source: ProofSource,
    cores: readonly Pin[],
    core: number,
    trees: readonly { subtree: Subtree; root: TreeNode }[]
  ) {
    this.#source = source
    this.#cores = cores
    this.#core = core
    this.#trees = trees
  }

  async prove(sample: Sample): Promise<Proof> {
    let start = 0
    for (const { subtree, root } of this.#trees) {
      if (sample.offset >= start + root.size) {
        start += root.size
        continue
      }
      const index = await this.#seek(subtree, root.size, start, sample.offset)
      const proof = await this.#proofOf(index, subtree)
      if (answeredBy(proof, this.#cores, [sample]).length === 0) throw new Error(`block ${index} is damaged`)
      return proof
    }
    throw new Error(`byte ${sample.offset} lies beyond the core`)
  }

  async block(index: number): Promise<Uint8Array> {
    const pin = this.#cores[this.#core]
    const { subtree } = this.#trees.findLast((tree) => tree.subtree.first <= index) ?? {}
    const proof = subtree && (await this.#proofOf(index, subtree))
    if (!pin || !proof || provenOffset(pin, proof) === undefined) throw new Error(`block ${index} is damaged`)
    return proof.block
  }

  async #proofOf(index: number, subtree: Subtree): Promise<Proof> {
    const { block } = await this.#fetch(index, subtree)
    if (!block?.value || block.value.length > MAX_BLOCK_BYTES) throw new Error(`it lacks block ${index}`)
    const roots = this.#trees.filter((tree) => tree.subtree !== subtree).map((tree) => plain(tree.root))
    return { core: this.#core, index, block: block.value, siblings: block.nodes.map(plain), roots }
  }

  #fetch(index: number, { width }: Subtree): Promise<TreeProof> {
    const fetching =
      this.#recent.get(index) ?? this.#source.proof({ block: { index, nodes: Math.log2(width) } })
    this.#recent.set(index, fetching)
    for (const oldest of [...this.#recent.keys()].slice(0, -RECENT_BLOCKS)) this.#recent.delete(oldest)
    return fetching
  }

  /** The block that holds the byte at `offset`, within a subtree of `size` bytes from `start` on. */
  async #seek({ first, width }: Subtree, size: number, start: number, offset: number): Promise<number> {
    if (width === 1) return first
    const left = { first, width: width / 2 }
    const right = { first: first + width / 2, width: width / 2 }
    const sizeOfLeft = () => {
      const rightSize = this.#sizes.get(treeIndex(right))
      return rightSize === undefined ? this.#sizes.get(treeIndex(left)) : size - rightSize
    }

    if (this.#source.canSeek && sizeOfLeft() === undefined) {
      // One answer mostly reaches the block. It stops short where the byte is the first of a subtree.
      const hash = { index: 2 * first, nodes: Math.log2(width) }
      const answer = await this.#source.proof({ hash, seek: { bytes: offset, padding: 0 } })
      for (const node of [...(answer.hash?.nodes ?? []), ...(answer.seek?.nodes ?? [])]) {
        this.#sizes.set(node.index, node.size)
      }
    }
    const leftSize = sizeOfLeft() ?? (await nodeOf(this.#source, left)).size
    if (offset < start + leftSize) return this.#seek(left, leftSize, start, offset)
    return this.#seek(right, size - leftSize, start + leftSize, offset)
  }
}
