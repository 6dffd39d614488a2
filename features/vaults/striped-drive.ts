// Reads a drive's cores back out of a vault's stripes, a block or a tree node at a time.
import b4a from 'b4a'
import { sizeOf, subtreesOf, treeIndex } from '../../contract/hosting/proof.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { ComputedCore } from '../../runtime/holepunch/computed-core.ts'
import { manifests } from '../../runtime/holepunch/core-storage.ts'
import type { TreeNode } from '../../runtime/holepunch/crypto.ts'
import { lastBlockOf } from '../proofs/tree.ts'
import { layoutOf, NODE_BYTES, readDescription, readNode, type Segment } from './segment.ts'
import { PIECE_BYTES, StripeCache, type StripeSource } from './stripes.ts'

/** Hypercore takes no larger block. */
const MAX_READ_BYTES = 15 * 2 ** 20
const KEPT_NODES = 4096
const CACHE_BYTES = { blocks: 24 * 2 ** 20, tree: 8 * 2 ** 20 }

export function misfit(): SuretyError {
  return new SuretyError('false_data', "The vault's shards do not fit together.")
}

export class StripedDrive {
  readonly #stripes: StripeSource
  /** Apart, so that a stream of blocks does not push the tree out. */
  readonly #treeStripes: StripeSource
  readonly #need: number
  /** By their ends. */
  readonly #segments = new Map<number, Segment>()

  constructor(source: StripeSource, need: number) {
    this.#stripes = new StripeCache(source, need, CACHE_BYTES.blocks)
    this.#treeStripes = new StripeCache(this.#stripes, need, CACHE_BYTES.tree)
    this.#need = need
  }

  /** The one with which the shards have this length. Throws `false_data` if none ends there. */
  async segment(end: number): Promise<Segment> {
    const segment =
      this.#segments.get(end) ?? readDescription(await this.#stripes.stripe(end - 1), this.#need, end)
    if (!segment) throw misfit()
    this.#segments.set(end, segment)
    return segment
  }

  /** The drive's cores, as of that segment. */
  async cores(end: number): Promise<ComputedCore[]> {
    const latest = await this.segment(end)
    return Promise.all(
      latest.cores.map(async ({ manifest, fork, to: length, signature }, core) => {
        const nodes = new Map<number, TreeNode>()
        const node = async (index: number) => {
          const found = nodes.get(index) ?? (await this.#node(latest, core, index))
          if (nodes.size === KEPT_NODES) nodes.clear()
          nodes.set(index, found)
          return found
        }
        const rootsAt = (count: number) => Promise.all(subtreesOf(count).map((each) => node(treeIndex(each))))
        const block = async (index: number) => {
          const [before, { size }] = await Promise.all([rootsAt(index), node(2 * index)])
          const { segment, extent } = await this.#find(latest, core, index)
          const offset = (layoutOf(segment).blocks[core] ?? 0) + sizeOf(before) - extent.fromByte
          return this.#read(this.#stripes, segment, offset, size)
        }
        const signed = {
          manifest: manifests.decodeManifest(fromHex(manifest)),
          signature: fromHex(signature)
        }
        return { ...signed, fork, length, roots: await rootsAt(length), node, block }
      })
    )
  }

  /** The segment that brought this block. */
  async #find(latest: Segment, core: number, block: number) {
    for (let segment = latest; ; ) {
      const extent = segment.cores[core]
      if (!extent || block >= extent.to) throw misfit()
      if (block >= extent.from) return { segment, extent }
      const earlier = segment.earlier.find(({ lengths }) => (lengths[core] ?? 0) > block)
      if (!earlier) throw misfit()
      segment = await this.segment(earlier.end)
    }
  }

  async #node(latest: Segment, core: number, index: number): Promise<TreeNode> {
    const { segment, extent } = await this.#find(latest, core, lastBlockOf(index))
    const spanning = extent.spanning.find((node) => node.index === index)
    if (spanning) return { ...spanning, hash: fromHex(spanning.hash) }
    const offset = (layoutOf(segment).nodes[core] ?? 0) + (index - 2 * extent.from) * NODE_BYTES
    return readNode(index, await this.#read(this.#treeStripes, segment, offset, NODE_BYTES))
  }

  async #read(source: StripeSource, segment: Segment, offset: number, size: number): Promise<Uint8Array> {
    if (offset < 0 || size > MAX_READ_BYTES || offset + size > layoutOf(segment).size) throw misfit()
    const width = this.#need * PIECE_BYTES
    const parts: Promise<Uint8Array>[] = []
    for (let nth = Math.floor(offset / width); nth * width < offset + size; nth++) {
      const [start, end] = [Math.max(offset - nth * width, 0), offset + size - nth * width]
      parts.push(source.stripe(segment.start + nth).then((stripe) => stripe.subarray(start, end)))
    }
    const [first, ...others] = await Promise.all(parts)
    return first && others.length === 0 ? first : b4a.concat(first ? [first, ...others] : [])
  }
}
