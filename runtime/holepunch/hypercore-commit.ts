// To commit what a session has appended, Hypercore 11.39.5 reads every block and Merkle node of it back from RocksDB.
// Autobase does that a moment after each batch, so this answers from the session's latest appends instead.
// @ts-expect-error The package ships no types.
import untypedTree from 'hypercore/lib/merkle-tree.js'
// @ts-expect-error The package ships no types.
import UntypedSessionState from 'hypercore/lib/session-state.js'
import type { TreeNode } from './crypto.ts'

/** Whatever more waits for its signatures is read from the disk. */
const MAX_KEPT_BYTES = 8 * 1024 * 1024

interface Reading {
  getBlock(index: number): Uint8Array | Promise<Uint8Array | null>
  getTreeNode(index: number): TreeNode | Promise<TreeNode | null>
  tryFlush(): void
}

interface Source {
  readonly storage: { read(): Reading }
}

interface SessionState extends Source {
  readonly storage: { readonly atom: object | null; read(): Reading }
  readonly roots: readonly TreeNode[]
  isDefault(): boolean
  _overwrite(
    this: SessionState,
    source: Source,
    fork: number,
    length: number,
    ...rest: unknown[]
  ): Promise<unknown>
}

interface TreeBatch {
  readonly session: SessionState
  readonly roots: readonly TreeNode[]
  readonly nodes: readonly TreeNode[]
  /** The session's length before this batch. */
  readonly treeLength: number
  /** Added here. */
  blocks?: Uint8Array[]
  append(this: TreeBatch, block: Uint8Array): void
  commit(this: TreeBatch, write: unknown): TreeBatch
}

/** A session's last blocks, and the nodes that they completed. */
class Tip {
  /** The session's own array, while nothing but these appends has changed it. */
  roots: readonly TreeNode[] | undefined
  bytes = 0
  readonly #nodes = new Map<number, TreeNode>()
  readonly #blocks = new Map<number, Uint8Array>()

  add({ roots, nodes, treeLength, blocks = [] }: TreeBatch): void {
    this.roots = roots
    for (const node of nodes) this.#nodes.set(node.index, node)
    for (const [offset, block] of blocks.entries()) {
      this.#blocks.set(treeLength + offset, block)
      this.bytes += block.length
    }
  }

  forgetBefore(length: number): void {
    for (const index of this.#nodes.keys()) if (index < 2 * length) this.#nodes.delete(index)
    for (const [index, block] of this.#blocks) {
      if (index >= length) break
      this.#blocks.delete(index)
      this.bytes -= block.length
    }
  }

  over(stored: Reading): Reading {
    return {
      getBlock: (index) => this.#blocks.get(index) ?? stored.getBlock(index),
      getTreeNode: (index) => this.#nodes.get(index) ?? stored.getTreeNode(index),
      tryFlush: () => stored.tryFlush()
    }
  }
}

const tips = new WeakMap<Source, Tip>()
const isUnsigned = (session: SessionState) => Boolean(session.storage.atom) && !session.isDefault()

/** A truncation, a fast-forward or a move to another core gives the session other roots, and so voids its tip. */
function tipOf(session: SessionState): Tip | undefined {
  const tip = tips.get(session)
  return tip?.roots === session.roots ? tip : undefined
}

const treeBatch: TreeBatch = untypedTree.MerkleTreeBatch.prototype
const sessionState: SessionState = UntypedSessionState.prototype
const { append, commit } = treeBatch
const { _overwrite: overwrite } = sessionState

treeBatch.append = function (block) {
  append.call(this, block)
  this.blocks ??= []
  this.blocks.push(block)
}

treeBatch.commit = function (write) {
  commit.call(this, write)
  if (!this.blocks || !isUnsigned(this.session)) return this
  const tip = tipOf(this.session) ?? new Tip()
  tip.add(this)
  if (tip.bytes <= MAX_KEPT_BYTES) tips.set(this.session, tip)
  else tips.delete(this.session)
  return this
}

sessionState._overwrite = async function (source, fork, length, ...rest) {
  const tip = tipOf(source as SessionState)
  const cached = tip && { storage: { read: () => tip.over(source.storage.read()) } }
  const result = await overwrite.call(this, cached ?? source, fork, length, ...rest)
  tip?.forgetBefore(length)
  return result
}
