// Cuts a drive that is here into stripes, whenever one is asked for. So a sponsor stores no shard.
import b4a from 'b4a'
import type { Pin } from '../../contract/hosting/pin.ts'
import { subtreesOf, treeIndex } from '../../contract/hosting/proof.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { assert } from '../../contract/kernel/assert.ts'
import { manifests } from '../../runtime/holepunch/core-storage.ts'
import { type ProvingCore, storedNodes } from '../../runtime/holepunch/replication.ts'
import { lastBlockOf } from '../proofs/tree.ts'
import { BlockSpans, type Checking, lacking, range } from './block-spans.ts'
import {
  blockBytesOf,
  describe,
  type Extent,
  endOf,
  layoutOf,
  NODE_BYTES,
  nodeBytesOf,
  padded,
  type Segment,
  writeNode
} from './segment.ts'
import { PIECE_BYTES, type Stripe, type StripeSource } from './stripes.ts'

async function nodesAt(core: ProvingCore, indexes: readonly number[]) {
  return (await storedNodes(core, indexes)).map((node) => {
    if (!node) throw lacking('a part of the tree')
    return node
  })
}

/** What a segment adds to a core, so as to bring it from `before` to the pin. */
export async function extentOf(
  core: ProvingCore,
  before: Extent | undefined,
  pin: Pin,
  signature: Uint8Array
): Promise<Extent> {
  assert(core.manifest, 'a core with blocks has its manifest')
  const { to: from = 0, toByte: fromByte = 0 } = before ?? {}
  // Only the parent of an earlier root can lie before the new blocks.
  const parents = subtreesOf(from).map(({ first, width }) => treeIndex({ first, width: 2 * width }))
  const spanning = await nodesAt(
    core,
    parents.filter((index) => lastBlockOf(index) < pin.length)
  )
  return {
    manifest: toHex(manifests.encodeManifest(core.manifest)),
    fork: pin.fork,
    from,
    to: pin.length,
    fromByte,
    toByte: pin.bytes,
    signature: toHex(signature),
    spanning: spanning.map(({ index, size, hash }) => ({ index, size, hash: toHex(hash) }))
  }
}

async function readNodes({ core }: BlockSpans, { from, to }: Extent, start: number, end: number) {
  const [first, last] = [Math.floor(start / NODE_BYTES), Math.ceil(end / NODE_BYTES)]
  const encoded = b4a.alloc((last - first) * NODE_BYTES)
  const indexes = range(2 * from + first, 2 * from + last)
  for (const node of await nodesAt(
    core,
    indexes.filter((index) => lastBlockOf(index) < to)
  )) {
    writeNode(encoded, (node.index - 2 * from - first) * NODE_BYTES, node)
  }
  return [encoded.subarray(start - first * NODE_BYTES, end - first * NODE_BYTES)]
}

function readBlocks(spans: BlockSpans, { fromByte }: Extent, start: number, end: number) {
  return spans.read(fromByte + start, fromByte + end)
}

export class DriveStripes implements StripeSource {
  readonly #cores: readonly BlockSpans[]
  readonly #segments: readonly Segment[]
  readonly #need: number

  constructor(
    cores: readonly ProvingCore[],
    segments: readonly Segment[],
    need: number,
    checking: Checking = {}
  ) {
    this.#cores = cores.map((core) => new BlockSpans(core, checking))
    this.#segments = segments
    this.#need = need
  }

  async stripe(index: number): Promise<Stripe> {
    const need = this.#need
    const segment = this.#segments.findLast(({ start }) => start <= index)
    assert(segment && index < endOf(segment, need), 'every stripe is in a segment')
    if (index === endOf(segment, need) - 1) return describe(segment, need)

    const start = (index - segment.start) * need * PIECE_BYTES
    const end = start + need * PIECE_BYTES
    const layout = layoutOf(segment)
    const overlaps = (offsets: readonly number[], sizeOf: typeof nodeBytesOf, read: typeof readBlocks) =>
      segment.cores.map((extent, at) => {
        const [core, offset = 0] = [this.#cores[at], offsets[at]]
        const [first, last] = [Math.max(start - offset, 0), Math.min(end - offset, sizeOf(extent))]
        if (!core) throw lacking('the files')
        return first < last ? read(core, extent, first, last) : []
      })
    const parts = await Promise.all([
      ...overlaps(layout.nodes, nodeBytesOf, readNodes),
      ...overlaps(layout.blocks, blockBytesOf, readBlocks)
    ])
    const content = b4a.concat(parts.flat())
    if (content.length !== Math.min(end, layout.size) - start) throw lacking('the bytes that its tree counts')
    return padded(content, need)
  }
}
