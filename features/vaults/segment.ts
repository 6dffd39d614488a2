// How a drive lies in a vault's stripes. Each version appends one segment: the new nodes of each core's Merkle tree,
// then each core's new blocks as they are stored, and last a stripe that describes the segment.
// With the tree and its author's signature, a reader checks the drive as it would a mirror's.
import b4a from 'b4a'
import c from 'compact-encoding'
import { MAX_CORE_BYTES } from '../../contract/hosting/pin.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { bytes, hex, integer, list, mapped } from '../../contract/kernel/fields.ts'
import { type ArgsOf, codecOf, firstProblem, record } from '../../contract/kernel/schema.ts'
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'
import { TAG_BYTES } from './seal.ts'
import { PIECE_BYTES, type Stripe } from './stripes.ts'

const FORMAT = 1
export const NODE_BYTES = 40
const MAX_DEPTH = 48
/** More than a description takes in a drive of a few terabytes. */
const DESCRIPTION_BYTES = 2048

const count = (help: string) => integer(help, { max: MAX_CORE_BYTES })
/** Kept in hex, so that a segment is plain JSON too. */
const blob = (help: string) => ({
  ...hex(help),
  codec: mapped(bytes(help, { max: 0 }).codec, fromHex, toHex)
})

const extentFields = {
  manifest: blob("What the core's key is the hash of."),
  fork: count('Its fork.'),
  from: count('Its length before this segment.'),
  to: count('Its length with it.'),
  fromByte: count('Its size before this segment.'),
  toByte: count('Its size with it.'),
  signature: blob("Its author's, for that length."),
  spanning: list(
    record('The new nodes whose place in the tree is before the first new block.', {
      index: integer('That place.'),
      size: count('The bytes below it.'),
      hash: hex('Its hash.')
    }),
    { max: MAX_DEPTH }
  )
}

const pointerFields = {
  number: count('Which segment.'),
  end: count('The stripe after its last.'),
  lengths: list(count("Each core's length with it."), { max: 2 })
}

const segmentFields = {
  format: integer('Of all this.', { min: FORMAT, max: FORMAT }),
  number: count('From 1 on.'),
  start: count('Its first stripe.'),
  cores: list(record("The drive's index, and its blobs.", extentFields), { min: 1, max: 2 }),
  earlier: list(record('A few segments before it, oldest first, ever closer.', pointerFields), {
    max: MAX_DEPTH
  })
}

export type Extent = ArgsOf<typeof extentFields>
export type Segment = ArgsOf<typeof segmentFields>

const codec = codecOf(segmentFields)

/** The nodes from the first new block's to the last one's, in the tree's own order. Unfinished ones are zeros. */
export const nodeBytesOf = ({ from, to }: Extent) => 2 * (to - from) * NODE_BYTES
export const blockBytesOf = ({ fromByte, toByte }: Extent) => toByte - fromByte

/** Where each core's nodes and blocks begin in the segment, and how many bytes all of them take. */
export function layoutOf({ cores }: Segment) {
  let size = 0
  const place = (sizeOf: (extent: Extent) => number) =>
    cores.map((extent) => {
      size += sizeOf(extent)
      return size - sizeOf(extent)
    })
  return { nodes: place(nodeBytesOf), blocks: place(blockBytesOf), size }
}

/** The stripe after the one that describes it, which is the shards' length with it. */
export function endOf(segment: Segment, need: number): number {
  return segment.start + Math.ceil(layoutOf(segment).size / (need * PIECE_BYTES)) + 1
}

/** A segment's last stripes are only as long as they must be. */
export function padded(content: Uint8Array, need: number): Stripe {
  const rest = content.length % need
  return rest === 0 ? content : b4a.concat([content, b4a.alloc(need - rest)])
}

export function describe(segment: Segment, need: number): Stripe {
  return padded(c.encode(codec, segment), need)
}

/** Undefined unless the stripe describes a segment that ends with it. */
export function readDescription(stripe: Stripe, need: number, end: number): Segment | undefined {
  try {
    const segment = c.decode(codec, stripe)
    const isSound = !firstProblem(segmentFields, segment) && segment.earlier.every((each) => each.end < end)
    return isSound && endOf(segment, need) === end ? segment : undefined
  } catch {
    return undefined
  }
}

/** The numbers that are kept are the last one's with its low bits cleared, so any segment is a few hops away. */
export function segmentAfter(last: Segment | undefined, cores: readonly Extent[], need: number): Segment {
  if (!last) return { format: FORMAT, number: 1, start: 0, cores, earlier: [] }
  const { number } = last
  const end = endOf(last, need)
  const kept = last.earlier.filter((each) => number - each.number < (each.number & -each.number))
  const earlier = [...kept, { number, end, lengths: last.cores.map(({ to }) => to) }]
  return { format: FORMAT, number: number + 1, start: end, cores, earlier }
}

export function writeNode(target: Uint8Array, offset: number, { size, hash }: TreeNode): void {
  target.set(c.encode(c.uint64, size), offset)
  target.set(hash, offset + 8)
}

export function readNode(index: number, encoded: Uint8Array): TreeNode {
  // A copy, or a node that Hypercore keeps would keep its whole stripe.
  return { index, size: c.decode(c.uint64, encoded), hash: b4a.from(encoded.subarray(8, NODE_BYTES)) }
}

/** Each shard's size, or a little more, if these cores are coded at once. */
export function shardSizeFor(cores: readonly { bytes: number; length: number }[], need: number) {
  const total = cores.reduce((sum, core) => sum + core.bytes + 2 * core.length * NODE_BYTES, 0)
  const length = Math.ceil(total / (need * PIECE_BYTES)) + 1
  return { length, bytes: Math.ceil((total + DESCRIPTION_BYTES) / need) + length * TAG_BYTES }
}
