// Hypercore's Merkle tree, as it grows block by block.
import { parentOf } from '../../contract/hosting/proof.ts'
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'

/** Adds a leaf to the roots of the blocks before it. Returns the nodes that are new, the leaf first. */
export function grow(roots: TreeNode[], leaf: TreeNode): TreeNode[] {
  const added = [leaf]
  let node = leaf
  for (let count = leaf.index / 2; count % 2 === 1; count = (count - 1) / 2) {
    const left = roots.pop()
    if (left) node = parentOf(left, node)
    added.push(node)
  }
  roots.push(node)
  return added
}

/** The block that completes the node at this index. */
export function lastBlockOf(index: number): number {
  let width = 1
  while (Math.floor(index / width) % 2 === 1) width *= 2
  return (index + width - 1) / 2
}
