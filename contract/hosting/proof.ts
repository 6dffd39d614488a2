// Hypercore's own Merkle proofs, checked against a pin with no storage at hand.
import { leafHash, parentHash, rootsHash, type TreeNode } from '../../runtime/holepunch/crypto.ts'
import { fromHex, toHex } from '../kernel/address.ts'
import { bytes, hex, integer, list } from '../kernel/fields.ts'
import { type ArgsOf, record } from '../kernel/schema.ts'
import { MAX_BLOCK_BYTES, MAX_CORE_BYTES, MAX_CORES, type Pin } from './pin.ts'

const MAX_TREE_DEPTH = 48

const nodes = list(
  record('A node of the tree.', {
    size: integer('The bytes below it.', { max: MAX_CORE_BYTES }),
    hash: hex('Its hash.')
  }),
  { max: MAX_TREE_DEPTH }
)

/** Nodes carry no positions: those follow from the block's index and the pinned length. */
export const proofFields = {
  core: integer('Which of the pinned cores.', { max: MAX_CORES - 1 }),
  index: integer('Which block of it.', { max: MAX_CORE_BYTES }),
  block: bytes('The block.', { max: MAX_BLOCK_BYTES }),
  siblings: { ...nodes, help: 'From the block up to its root.' },
  roots: { ...nodes, help: 'The other roots, from left to right.' }
}

export type Proof = ArgsOf<typeof proofFields>

/** A full subtree: `width` blocks, a power of two, from block `first` on. */
export interface Subtree {
  readonly first: number
  readonly width: number
}

/** Its root's position in hypercore's flat tree. */
export function treeIndex({ first, width }: Subtree): number {
  return 2 * first + width - 1
}

/** The full subtrees that make up a core of this length, from left to right. */
export function subtreesOf(length: number): Subtree[] {
  const subtrees: Subtree[] = []
  for (let first = 0, width = MAX_CORE_BYTES; first < length; width /= 2) {
    if (first + width > length) continue
    subtrees.push({ first, width })
    first += width
  }
  return subtrees
}

export function leafOf(index: number, block: Uint8Array): TreeNode {
  return { index: 2 * index, size: block.length, hash: leafHash(block) }
}

export function parentOf(a: TreeNode, b: TreeNode): TreeNode {
  return { index: (a.index + b.index) / 2, size: a.size + b.size, hash: parentHash(a, b) }
}

export function sizeOf(nodes: readonly { size: number }[]): number {
  return nodes.reduce((sum, { size }) => sum + size, 0)
}

export function areRootsOf(pin: Pin, roots: readonly TreeNode[]): boolean {
  return sizeOf(roots) === pin.bytes && toHex(rootsHash(roots)) === pin.hash
}

/**
 * Where the proven block starts in the pinned core, in bytes; undefined if the proof is false.
 * Every hash covers the size below it, so the sizes to the block's left are as sure as the block.
 */
export function provenOffset(pin: Pin, { index, block, siblings, roots }: Proof): number | undefined {
  const subtrees = subtreesOf(pin.length)
  const place = subtrees.findIndex(({ first, width }) => index < first + width)
  if (subtrees[place]?.width !== 2 ** siblings.length || roots.length !== subtrees.length - 1)
    return undefined
  if (block.length + sizeOf(siblings) + sizeOf(roots) !== pin.bytes) return undefined

  let node = leafOf(index, block)
  let offset = sizeOf(roots.slice(0, place))
  for (const [depth, { size, hash }] of siblings.entries()) {
    const isLeft = Math.floor(index / 2 ** depth) % 2 === 1
    if (isLeft) offset += size
    node = parentOf(node, { index: node.index + (isLeft ? -2 : 2) * 2 ** depth, size, hash: fromHex(hash) })
  }

  const allRoots = subtrees.map((subtree, at) => {
    const other = at === place ? undefined : roots[at < place ? at : at - 1]
    return other ? { index: treeIndex(subtree), size: other.size, hash: fromHex(other.hash) } : node
  })
  return areRootsOf(pin, allRoots) ? offset : undefined
}
