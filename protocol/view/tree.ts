// The view is a Hyperbee on the disk and on the wire, but its B-tree is walked here. The library forgets
// the tree after each flush and reads it back a key at a time, which took most of a transaction's time.
import b4a from 'b4a'
import { assert } from '../../contract/kernel/assert.ts'
import { bee } from '../../runtime/holepunch/bee-blocks.ts'
import type { Hypercore } from '../../runtime/holepunch/hypercore.ts'

/** Its name in Autobase. */
export const VIEW_NAME = 'state'

/** All that reading takes of the view's core. */
export type BlockSource = Pick<Hypercore, 'get'>

/** Longer rows, mostly journal pages, are read only when they are wanted. Part of the format: see `nodeBlocks`. */
const MAX_SHORT_TEXT = 2048
const ENTRY_OVERHEAD_BYTES = 120
const MAX_KEPT_BYTES = 128 * 1024 * 1024
const KEPT_ROOTS = 4
const NODES_A_BLOCK = 32
const EMPTY = b4a.alloc(0)

export interface Entry {
  /** The block that holds it. */
  readonly seq: number
  readonly key: string
  /** As stored, so that a row in memory and one on the disk cannot differ. Undefined if it is long. */
  readonly text: string | undefined
}

export interface Contents {
  readonly entries: Entry[]
  /** One more than `entries`, or none in a leaf. */
  readonly children: TreeNode[]
}

/** Once written, a node never changes, so every version of the tree that has it can share it. */
export interface TreeNode {
  /** Its block and its place there. Negative until it is written. */
  seq: number
  offset: number
  /** Undefined until it is read. */
  contents: Contents | undefined
}

/** The keys of long rows, by the block that holds each. */
type LongKeys = Record<number, string>

export function draftNode(contents: Contents): TreeNode {
  return { seq: -1, offset: -1, contents }
}

export function entryOf(seq: number, key: string, text: string): Entry {
  return { seq, key, text: text.length <= MAX_SHORT_TEXT ? text : undefined }
}

export function weightOf(entry: Entry | undefined): number {
  return entry ? ENTRY_OVERHEAD_BYTES + entry.key.length + (entry.text?.length ?? 0) : 0
}

/** Where `key` is among the entries, or else the child to look in. */
export function placeOf(entries: readonly Entry[], key: string): number {
  let [low, high] = [0, entries.length]
  while (low < high) {
    const middle = (low + high) >> 1
    if ((entries[middle]?.key ?? key) < key) low = middle + 1
    else high = middle
  }
  return low
}

/** The tree's latest versions, by the view's length. They share whatever they have in common. */
export class Roots {
  readonly #byLength = new Map<number, TreeNode>()
  #keptBytes = 0

  at(length: number): TreeNode {
    const known = this.#byLength.get(length)
    if (known) return known
    if (length < 2) return { seq: 0, offset: 0, contents: { entries: [], children: [] } }
    return this.keep(length, { seq: length - 1, offset: 0, contents: undefined })
  }

  keep(length: number, root: TreeNode): TreeNode {
    const [oldest = 0] = this.#byLength.keys()
    if (this.#byLength.size === KEPT_ROOTS) this.#byLength.delete(oldest)
    this.#byLength.set(length, root)
    return root
  }

  /** Nothing that a reorder has undone may be read again. */
  forgetAfter(length: number): void {
    for (const kept of this.#byLength.keys()) if (kept > length) this.#byLength.delete(kept)
  }

  /** Counts what the trees have come to hold in memory. */
  weigh(bytes: number): void {
    this.#keptBytes += bytes
  }

  /** Past the bound, the trees start afresh from the disk. */
  trim(): void {
    if (this.#keptBytes > MAX_KEPT_BYTES) this.clear()
  }

  clear(): void {
    this.#keptBytes = 0
    this.#byLength.clear()
  }
}

/** Reads nodes and rows from the view's core, or through it from peers. */
export class TreeReader {
  readonly #core: BlockSource
  readonly #roots: Roots
  readonly #timeoutMs: number
  readonly #loading = new Map<TreeNode, Promise<Contents>>()

  /** `timeoutMs` bounds the wait for a block that must come from a peer; 0 waits for ever. */
  constructor(core: BlockSource, roots: Roots, timeoutMs = 0) {
    this.#core = core
    this.#roots = roots
    this.#timeoutMs = timeoutMs
  }

  /** Reads a node, and keeps it in the tree. */
  load(node: TreeNode): Promise<Contents> {
    const loading =
      this.#loading.get(node) ??
      this.read(node)
        .then((contents) => {
          if (node.contents) return node.contents
          node.contents = contents
          this.#roots.weigh(contents.entries.reduce((sum, entry) => sum + weightOf(entry), 0))
          return contents
        })
        .finally(() => this.#loading.delete(node))
    this.#loading.set(node, loading)
    return loading
  }

  /** Reads a node without keeping it. */
  async read({ seq, offset }: TreeNode): Promise<Contents> {
    const block = await this.#block(seq)
    const level = bee.YoloIndex.decode(block.index).levels[offset]
    assert(level, `block ${seq} of the view holds a node at ${offset}`)
    const children: TreeNode[] = []
    for (let at = 0; at < level.children.length; at += 2) {
      children.push({
        seq: level.children[at] ?? 0,
        offset: level.children[at + 1] ?? 0,
        contents: undefined
      })
    }
    const longKeys: LongKeys = JSON.parse(b4a.toString(block.key))
    const entries = level.keys.map((seq) => {
      const key = longKeys[seq]
      return key === undefined ? this.entryAt(seq) : { seq, key, text: undefined }
    })
    return { entries: await Promise.all(entries), children }
  }

  async entryAt(seq: number): Promise<Entry & { text: string }> {
    const { key, value } = await this.#block(seq)
    return { seq, key: b4a.toString(key), text: b4a.toString(value ?? EMPTY) }
  }

  async #block(seq: number): Promise<ReturnType<typeof bee.Node.decode>> {
    const block = await this.#core.get(seq, { timeout: this.#timeoutMs })
    assert(block, `the view has a block ${seq}`)
    return bee.Node.decode(block)
  }
}

export function headerBlock(): Uint8Array {
  return bee.Header.encode({ protocol: 'hyperbee' })
}

/**
 * Gives the drafted nodes their places, in blocks from `firstSeq` on. Hyperbee looks for the root at the
 * start of the last block. These blocks hold no row: to Hyperbee each deletes a key that never was. That
 * key lists the nodes' long rows, so that a new peer need not fetch a page of the journal to find its way past it.
 */
export function nodeBlocks(root: TreeNode, firstSeq: number): Uint8Array[] {
  const drafts: TreeNode[] = []
  const collect = (node: TreeNode) => {
    drafts.push(node)
    for (const child of node.contents?.children ?? []) if (child.seq < 0) collect(child)
  }
  collect(root)

  const blockCount = Math.ceil(drafts.length / NODES_A_BLOCK)
  for (const [index, node] of drafts.entries()) {
    node.seq = firstSeq + blockCount - 1 - Math.floor(index / NODES_A_BLOCK)
    node.offset = index % NODES_A_BLOCK
  }

  const blocks: Uint8Array[] = []
  for (let start = 0; start < drafts.length; start += NODES_A_BLOCK) {
    blocks.push(nodeBlock(drafts.slice(start, start + NODES_A_BLOCK).flatMap((node) => node.contents ?? [])))
  }
  return blocks.reverse()
}

function nodeBlock(nodes: readonly Contents[]): Uint8Array {
  const levels = nodes.map(({ entries, children }) => ({
    keys: entries.map(({ seq }) => seq),
    children: children.flatMap(({ seq, offset }) => [seq, offset])
  }))
  const long = nodes.flatMap(({ entries }) => entries.filter(({ text }) => text === undefined))
  const longKeys: LongKeys = Object.fromEntries(long.map(({ seq, key }) => [seq, key]))
  const key = b4a.from(JSON.stringify(longKeys))
  return bee.Node.encode({ index: bee.YoloIndex.encode({ levels }), key, value: null })
}
