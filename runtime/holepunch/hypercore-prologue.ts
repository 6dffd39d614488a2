// A change of indexers copies each view into a new core. Hypercore 11.39.5 files that copy's bitfield pages under
// the wrong numbers once there are several, and while it copies, it claims blocks that it lacks. This copy
// replaces it. It can also take a part only, report its progress, and go on after a crash.
import b4a from 'b4a'
// @ts-expect-error The package ships no types.
import UntypedBitInterlude from 'hypercore/lib/bit-interlude.js'
// @ts-expect-error The package ships no types.
import UntypedCore from 'hypercore/lib/core.js'
import type { Block, CoreStorage, Head, Manifest, StorageWrite } from './core-storage.ts'
import { rootsHash, type TreeNode } from './crypto.ts'

const CHUNK = { bytes: 4 * 1024 * 1024, blocks: 4096 }
const BITS_PER_PAGE = 32_768
/** Set on a core whose bitfield is known to match its blocks. */
const SOUND_BITFIELD = b4a.from('surety/sound-bitfield')

export interface CopyPlan {
  /** Each from its start up to its end, in ascending order. All of the prologue if left out. */
  readonly ranges?: readonly (readonly [start: number, end: number])[] | undefined
  onProgress?(reachedIndex: number): void
}

interface SessionState {
  readonly length: number
  readonly storage: CoreStorage
  readonly mutex: { lock(): Promise<void>; unlock(): void }
  setRoots(roots: readonly TreeNode[]): void
}

interface Core {
  readonly header: { readonly manifest: Manifest; tree: Head }
  readonly state: SessionState
  readonly bitfield: { get(index: number): boolean }
  readonly replicator: { onupgrade(): void; onhave(start: number, length: number, drop: boolean): void }
  _setBitfieldRanges(start: number, end: number, value: boolean): void
  updateContiguousLength(change: { start: number; length: number; drop: boolean }): void
  checkIfIdle(): void
  copyPrologue(this: Core, source: SessionState): Promise<void>
}

const BitInterlude: new () => {
  setRange(start: number, end: number, value: boolean): void
  flush(write: StorageWrite, bitfield: Core['bitfield']): { start: number; end: number }[]
} = UntypedBitInterlude

/** By the `state` of the session that is about to be copied. */
export const copyPlans = new WeakMap<object, CopyPlan>()

/** The flat-tree index of the node over `width` blocks, the first of which is `start`. */
const nodeOver = (start: number, width: number) => 2 * start + width - 1

function rootIndexes(length: number): number[] {
  const roots: number[] = []
  for (let start = 0, width = 2 ** 52; start < length; width /= 2) {
    if (start + width > length) continue
    roots.push(nodeOver(start, width))
    start += width
  }
  return roots
}

/** The nodes that lead from the roots to these blocks, with their siblings. */
function proofIndexes(blocks: readonly Block[], length: number): number[] {
  const indexes: number[] = []
  let previous = -1
  for (const { index } of blocks) {
    for (let half = 1; ; half *= 2) {
      const start = index - (index % (2 * half))
      if (start + 2 * half > length || previous >= start) break
      indexes.push(nodeOver(start, half), nodeOver(start + half, half))
    }
    previous = index
  }
  return indexes
}

async function readNodes({ storage }: SessionState, indexes: readonly number[]): Promise<TreeNode[]> {
  const read = storage.read()
  const reading = Promise.all(indexes.map((index) => read.getTreeNode(index)))
  read.tryFlush()
  const nodes = (await reading).filter((node) => node !== null)
  if (nodes.length < indexes.length) throw new Error('The view lacks a node of its Merkle tree.')
  return nodes
}

async function copyHead(source: SessionState, core: Core, length: number, rootHash: Uint8Array) {
  const roots = await readNodes(source, rootIndexes(length))
  if (!b4a.equals(rootsHash(roots), rootHash)) throw new Error('The prologue does not match its source.')

  const head = { fork: 0, length, rootHash, signature: null }
  const isEmpty = core.state.length === 0
  const write = core.state.storage.write()
  for (const root of roots) write.putTreeNode(root)
  for await (const { key, value } of source.storage.createUserDataStream()) write.putUserData(key, value)
  write.putLocal(SOUND_BITFIELD, b4a.from([1]))
  if (isEmpty) write.setHead(head)
  await write.flush()
  if (!isEmpty) return
  core.state.setRoots(roots)
  core.header.tree = head
  core.replicator.onupgrade()
}

async function copyBlocks(source: SessionState, core: Core, length: number, blocks: readonly Block[]) {
  const nodes = await readNodes(source, proofIndexes(blocks, length))
  const write = core.state.storage.write()
  const bits = new BitInterlude()
  for (const node of nodes) write.putTreeNode(node)
  for (const { index, value } of blocks) {
    write.putBlock(index, value)
    bits.setRange(index, index + 1, true)
  }
  const added = bits.flush(write, core.bitfield)
  await write.flush()
  for (const { start, end } of added) {
    core._setBitfieldRanges(start, end, true)
    core.updateContiguousLength({ start, length: end - start, drop: false })
    core.replicator.onhave(start, end - start, false)
  }
}

async function* missingChunks(source: SessionState, core: Core, ranges: NonNullable<CopyPlan['ranges']>) {
  let chunk: Block[] = []
  let bytes = 0
  for (const [gte, lt] of ranges) {
    for await (const block of source.storage.createBlockStream({ gte, lt })) {
      if (core.bitfield.get(block.index)) continue
      bytes += block.value.length
      if (chunk.push(block) < CHUNK.blocks && bytes < CHUNK.bytes) continue
      yield chunk
      chunk = []
      bytes = 0
    }
  }
  if (chunk.length > 0) yield chunk
}

const prototype: Core = UntypedCore.prototype

prototype.copyPrologue = async function (source) {
  const { prologue } = this.header.manifest
  if (!prologue || prologue.length === 0 || source.length < prologue.length) return
  const { length, hash } = prologue
  const { ranges = [[0, length]], onProgress } = copyPlans.get(source) ?? {}

  const locked: SessionState[] = []
  try {
    for (const state of [this.state, source]) {
      await state.mutex.lock()
      locked.push(state)
    }
    await copyHead(source, this, length, hash)
    for await (const chunk of missingChunks(source, this, ranges)) {
      await copyBlocks(source, this, length, chunk)
      onProgress?.((chunk.at(-1)?.index ?? 0) + 1)
    }
  } finally {
    for (const state of locked) state.mutex.unlock()
    this.checkIfIdle()
  }
}

/** Builds the bitfield anew from the blocks that are there, once. The core must not be open. */
export async function mendBitfield(storage: CoreStorage, onStart: () => void): Promise<void> {
  const read = storage.read()
  const reading = Promise.all([read.getLocal(SOUND_BITFIELD), read.getHints()])
  read.tryFlush()
  const [isSound, hints] = await reading
  if (isSound) return

  onStart()
  const pages = new Map<number, Uint8Array>()
  let contiguousLength = 0
  for await (const { index } of storage.createBlockStream({})) {
    const [number, bit] = [Math.floor(index / BITS_PER_PAGE), index % BITS_PER_PAGE]
    const page = pages.get(number) ?? b4a.alloc(BITS_PER_PAGE / 8)
    page[bit >> 3] = (page[bit >> 3] ?? 0) | (1 << (bit & 7))
    pages.set(number, page)
    if (index === contiguousLength) contiguousLength++
  }

  const write = storage.write()
  write.deleteBitfieldPageRange(0, -1)
  for (const [number, page] of pages) write.putBitfieldPage(number, page)
  write.setHints({ ...hints, contiguousLength })
  write.putLocal(SOUND_BITFIELD, b4a.from([1]))
  await write.flush()
}
