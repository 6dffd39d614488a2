// Makes any block of any shard of one version of a vault: from the drive if it is here, and else from other shards.
import b4a from 'b4a'
import type { Deal } from '../../contract/hosting/deal.ts'
import { leafOf } from '../../contract/hosting/proof.ts'
import { type Shard, shardsOf, suffice } from '../../contract/hosting/vault.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { Node } from '../../protocol/index.ts'
import type { ComputedCore } from '../../runtime/holepunch/computed-core.ts'
import { manifests } from '../../runtime/holepunch/core-storage.ts'
import { HostStripes } from '../vaults/host-stripes.ts'
import { ownSealKey } from '../vaults/keys.ts'
import { openOwnStripes } from '../vaults/own-segments.ts'
import { seal, shardManifest } from '../vaults/seal.ts'
import { type Coding, ShardTrees } from '../vaults/shard-trees.ts'
import { misfit } from '../vaults/striped-drive.ts'
import { encode, StripeCache, type StripeSource } from '../vaults/stripes.ts'

/** Hosts that fetch at one pace draw on the same stripes. */
const CACHE_BYTES = { own: 32 * 2 ** 20, fetched: 2 ** 20 }

interface Material {
  readonly version: number
  readonly shards: readonly Shard[]
  /** For working out the trees. */
  readonly stripes: StripeSource
  /** For blocks, each of which is then checked against its tree. */
  readonly cached: StripeSource
  close(): Promise<void>
}

function unavailable({ id }: Deal): SuretyError {
  return new SuretyError('unavailable', `Too few hosts of deal ${id} serve their shards.`)
}

/** The latest version that can be had. */
async function materialFor(node: Node, deal: Deal, coding: Coding, sealKey: Uint8Array): Promise<Material> {
  const { need } = coding.vault
  const read = async (version: number) => {
    const shards = await node.view((ctx) => shardsOf(ctx, deal.id, version))
    return { version, shards, length: shards[0]?.length ?? 0 }
  }
  const latest = await read(deal.version)
  const own = await openOwnStripes(node, coding, latest.length)
  if (own) {
    const cached = new StripeCache(own.source({ isChecked: false }), need, CACHE_BYTES.own)
    return { ...latest, stripes: own.source(), cached, close: own.close }
  }

  const versions = [...new Set(deal.slots.map(({ version }) => version))]
    .filter((least) =>
      suffice(
        deal,
        deal.slots.filter(({ version }) => version >= least)
      )
    )
    .sort((a, b) => b - a)
  if (versions.length === 0) throw unavailable(deal)
  const candidates = await Promise.all(versions.map(read))
  const hosts = new HostStripes(node, deal, coding.vault, sealKey)
  await hosts.gather(candidates[0]?.length ?? 0)
  const found = candidates.find(({ length }) => hosts.has(length))
  if (found)
    return {
      ...found,
      stripes: hosts.source,
      cached: new StripeCache(hosts.source, need, CACHE_BYTES.fetched),
      close: () => hosts.close()
    }
  await hosts.close()
  throw unavailable(deal)
}

export class Rebuilder {
  /** How many stripes it has had to work through. */
  stripesRead = 0
  readonly #coding: Coding
  readonly #sealKey: Uint8Array
  readonly #material: Material
  readonly #trees: ShardTrees
  #prepared: Promise<void> | undefined
  #isClosed = false

  static async open(node: Node, deal: Deal, coding: Coding): Promise<Rebuilder> {
    const sealKey = await ownSealKey(node, deal)
    if (!sealKey)
      throw new SuretyError('not_authorized', `This account lacks the seal key of deal ${deal.id}.`)
    const trees = await ShardTrees.open(node, coding)
    try {
      return new Rebuilder(coding, sealKey, await materialFor(node, deal, coding, sealKey), trees)
    } catch (error) {
      await trees.close()
      throw error
    }
  }

  private constructor(coding: Coding, sealKey: Uint8Array, material: Material, trees: ShardTrees) {
    this.#coding = coding
    this.#sealKey = sealKey
    this.#material = material
    this.#trees = trees
  }

  get version(): number {
    return this.#material.version
  }

  /** Throws `false_data` if the pinned shards do not fit together. No stripe is ever read twice to find that out. */
  async core(shard: number): Promise<ComputedCore> {
    this.#prepared ??= this.#prepare()
    await this.#prepared
    const pin = this.#material.shards[shard]
    const manifest = shardManifest(this.#coding.vault, shard)
    if (pin?.fork !== 0 || toHex(manifests.manifestHash(manifest)) !== pin.key) throw misfit()
    return {
      manifest,
      fork: pin.fork,
      length: pin.length,
      signature: fromHex(pin.signature),
      roots: await this.#trees.roots(shard, pin.length),
      node: (index) => this.#trees.node(shard, index),
      block: (index) => this.#block(shard, index)
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await this.#material.close()
    await this.#trees.close()
  }

  async #prepare(): Promise<void> {
    const { shards, stripes } = this.#material
    await this.#trees.extend(shards[0]?.length ?? 0, stripes, this.#sealKey, () => {
      if (this.#isClosed) throw new SuretyError('closed', 'Nobody waits for the shard any more.')
      this.stripesRead++
    })
    if (!(await this.#trees.agreeWith(shards))) throw misfit()
  }

  async #block(shard: number, index: number): Promise<Uint8Array> {
    const [stripe, leaf] = await Promise.all([
      this.#material.cached.stripe(index),
      this.#trees.node(shard, 2 * index)
    ])
    const [piece] = encode(stripe, this.#coding.vault.need, [shard])
    const block = piece && seal(this.#sealKey, shard, index, piece.bytes)
    if (block && b4a.equals(leafOf(index, block).hash, leaf.hash)) return block
    throw new SuretyError(
      'store_damaged',
      `Block ${index} of shard ${shard} comes out differently than before.`
    )
  }
}
