// One Merkle proof for many blocks of the view. It can also show that the view has only grown since an earlier length.
import b4a from 'b4a'
import { leafHash, parentHash, type TreeNode } from '../../runtime/holepunch/crypto.ts'

export interface Block {
  readonly seq: number
  readonly value: Uint8Array
}

export interface Proof {
  /** In ascending order. */
  readonly blocks: readonly Block[]
  /** The subtrees that hold none of them, from left to right. */
  readonly nodes: readonly Omit<TreeNode, 'index'>[]
}

/** What a proof covers: the view at `length`, cut open at these blocks and at `earlierLength`. */
interface Shape {
  readonly length: number
  readonly seqs: readonly number[]
  readonly earlierLength: number
}

interface Folder<Part> {
  block(index: number, place: number): Part
  subtree(index: number): Part
  parent(index: number, left: Part, right: Part): Part
}

/** Gives a part for each root. Indexes are Hypercore's, in which block n is node 2n. */
function fold<Part>({ length, seqs, earlierLength }: Shape, folder: Folder<Part>): Part[] {
  let place = 0
  const over = (start: number, width: number): Part => {
    const index = 2 * start + width - 1
    const hasBlock = (seqs[place] ?? length) < start + width
    if (hasBlock && width === 1) return folder.block(index, place++)
    const isCut = start < earlierLength && earlierLength < start + width
    if (!hasBlock && !isCut) return folder.subtree(index)
    return folder.parent(index, over(start, width / 2), over(start + width / 2, width / 2))
  }

  const roots: Part[] = []
  for (let start = 0, width = 2 ** 51; start < length; width /= 2) {
    if (start + width > length) continue
    roots.push(over(start, width))
    start += width
  }
  return roots
}

/** The indexes of a proof's nodes. */
export function nodeIndexes(shape: Shape): number[] {
  const indexes: number[] = []
  fold(shape, { block() {}, subtree: (index) => void indexes.push(index), parent() {} })
  return indexes
}

export interface Tree {
  readonly length: number
  readonly roots: readonly TreeNode[]
}

export const EMPTY_TREE: Tree = { length: 0, roots: [] }

/**
 * The roots that a proof leads to, and whether that tree begins with `earlier`. Undefined if it is malformed.
 * Its blocks are genuine only if those roots are.
 */
export function rootsOf(
  { blocks, nodes }: Proof,
  length: number,
  earlier: Tree = EMPTY_TREE
): { roots: TreeNode[]; isExtension: boolean } | undefined {
  const seqs = blocks.map(({ seq }) => seq)
  if (seqs.some((seq, place) => seq >= length || seq <= (seqs[place - 1] ?? -1))) return undefined

  const unmet = new Map(earlier.roots.map(({ index, hash }) => [index, hash]))
  const meet = (node: TreeNode) => {
    const hash = unmet.get(node.index)
    if (hash && b4a.equals(hash, node.hash)) unmet.delete(node.index)
    return node
  }
  let taken = 0
  const roots = fold<TreeNode | undefined>(
    { length, seqs, earlierLength: earlier.length },
    {
      block(index, place) {
        const value = blocks[place]?.value
        return value && meet({ index, size: value.length, hash: leafHash(value) })
      },
      subtree(index) {
        const node = nodes[taken++]
        return node && meet({ index, size: node.size, hash: node.hash })
      },
      parent: (index, left, right) =>
        left && right && meet({ index, size: left.size + right.size, hash: parentHash(left, right) })
    }
  )
  if (taken !== nodes.length) return undefined
  return { roots: roots.filter((root) => root !== undefined), isExtension: unmet.size === 0 }
}
