// From a version of a drive to the pins of its shards.
import type { Deal } from '../../contract/hosting/deal.ts'
import { sizeOf } from '../../contract/hosting/proof.ts'
import { type Shard, shardsOf } from '../../contract/hosting/vault.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { KeyedQueue, type Node } from '../../protocol/index.ts'
import { signTree } from '../../runtime/holepunch/computed-core.ts'
import { manifests } from '../../runtime/holepunch/core-storage.ts'
import { type KeyPair, keyPair, rootsHash } from '../../runtime/holepunch/crypto.ts'
import type { ProvingCore } from '../../runtime/holepunch/replication.ts'
import { compareWithPin } from '../drives/own.ts'
import { vaultActivity } from '../vaults/activity.ts'
import { DriveStripes, extentOf } from '../vaults/drive-stripes.ts'
import { HostStripes } from '../vaults/host-stripes.ts'
import { addSegments, forgetSegments, segmentsOf } from '../vaults/own-segments.ts'
import { shardManifest } from '../vaults/seal.ts'
import { endOf, type Segment, segmentAfter } from '../vaults/segment.ts'
import { type Coding, nameOf, ShardTrees } from '../vaults/shard-trees.ts'
import { StripedDrive } from '../vaults/striped-drive.ts'
import { fetchWhole, openPinned } from './borrowed.ts'
import type { Pinned } from './lookup.ts'

/** Two deals may follow one drive in one vault. */
const turns = new KeyedQueue<string>()

/** Any store of the account can sign the next version. */
export function signerOf(node: Node, salt: string): KeyPair {
  return keyPair(node.identity.derive(`vault signer ${salt}`))
}

class Coder {
  readonly #node: Node
  readonly #coding: Coding
  readonly #sealKey: Uint8Array
  readonly #cores: readonly ProvingCore[]
  readonly #trees: ShardTrees
  #segments: Segment[] = []

  constructor(
    node: Node,
    coding: Coding,
    sealKey: Uint8Array,
    cores: readonly ProvingCore[],
    trees: ShardTrees
  ) {
    this.#node = node
    this.#coding = coding
    this.#sealKey = sealKey
    this.#cores = cores
    this.#trees = trees
  }

  async run(pinned: Pinned, deal: Deal | undefined): Promise<Shard[]> {
    this.#segments = await segmentsOf(this.#node, nameOf(this.#coding))
    const before = deal && (await this.#node.view((ctx) => shardsOf(ctx, deal.id, deal.version)))
    if (deal && before && !(await this.#continues(before))) await this.#recover(deal, before)

    const isWanted = ({ cores }: Segment) => pinned.cores.every(({ length }, at) => cores[at]?.to === length)
    const length = this.#endOf(this.#segments.find(isWanted) ?? (await this.#append(pinned)))
    await this.#extend(length)
    return Promise.all(
      Array.from({ length: this.#coding.replicas }, (_, shard) => this.#pinOf(shard, length))
    )
  }

  #endOf(segment: Segment | undefined): number {
    return segment ? endOf(segment, this.#coding.vault.need) : 0
  }

  async #continues(shards: readonly Shard[]): Promise<boolean> {
    const length = shards[0]?.length ?? 0
    if (!this.#segments.some((segment) => this.#endOf(segment) === length)) return false
    await this.#extend(length)
    return this.#trees.agreeWith(shards)
  }

  /** A new store, or an old copy of one, learns from the hosts how the drive was cut, and codes it again. */
  async #recover(deal: Deal, shards: readonly Shard[]): Promise<void> {
    const [node, { vault }, length] = [this.#node, this.#coding, shards[0]?.length ?? 0]
    const hosts = new HostStripes(node, deal, vault, this.#sealKey)
    const segments: Segment[] = []
    try {
      await hosts.gather(length)
      const drive = new StripedDrive(hosts.source, vault.need)
      for (let end = length; end > 0; end = segments[0]?.start ?? 0)
        segments.unshift(await drive.segment(end))
    } finally {
      await hosts.close()
    }
    await this.#trees.truncate(0)
    await forgetSegments(node, nameOf(this.#coding))
    await addSegments(node, nameOf(this.#coding), segments)
    this.#segments = segments
    if (await this.#continues(shards)) return
    throw new SuretyError(
      'not_a_later_version',
      `This drive does not give the shards that deal ${deal.id} pins.`
    )
  }

  async #append({ cores: pins, signatures }: Pinned): Promise<Segment> {
    const last = this.#segments.at(-1)
    if (last?.cores.some(({ to, fork }, at) => to > (pins[at]?.length ?? 0) || fork !== pins[at]?.fork)) {
      throw new SuretyError('not_a_later_version', 'That does not continue what this vault holds.')
    }
    const extents = pins.map((pin, at) => {
      const [core, signature] = [this.#cores[at], signatures.get(pin.key)]
      if (core && signature) return extentOf(core, last?.cores[at], pin, signature)
      const what =
        "A vault needs its author's signature of the very version, which peers have only for the latest."
      throw new SuretyError('unavailable', `${what} Give the link without a version.`, { field: 'link' })
    })
    const segment = segmentAfter(last, await Promise.all(extents), this.#coding.vault.need)
    await this.#trees.truncate(this.#endOf(last))
    await addSegments(this.#node, nameOf(this.#coding), [segment])
    this.#segments.push(segment)
    return segment
  }

  async #extend(length: number): Promise<void> {
    const node = this.#node
    const stripes = new DriveStripes(this.#cores, this.#segments, this.#coding.vault.need)
    const progress = node.progress('Coding the vault', 'stripes')
    const onStripe = (done: number, total: number) => {
      progress.update(done, total)
      vaultActivity(node).fire()
    }
    await this.#trees.extend(length, stripes, this.#sealKey, onStripe).finally(() => progress.finish())
  }

  async #pinOf(shard: number, length: number): Promise<Shard> {
    const { vault } = this.#coding
    const manifest = shardManifest(vault, shard)
    const roots = await this.#trees.roots(shard, length)
    const tree = { fork: 0, length, hash: rootsHash(roots) }
    const signature = toHex(signTree(manifest, signerOf(this.#node, vault.salt), tree))
    const key = toHex(manifests.manifestHash(manifest))
    return { key, fork: 0, length, bytes: sizeOf(roots), hash: toHex(tree.hash), signature }
  }
}

/** Adds the version to the vault, whose latest shards are those of `deal` if it has one. Only new stripes are coded. */
export function codeVersion(
  node: Node,
  coding: Coding,
  sealKey: Uint8Array,
  pinned: Pinned,
  deal?: Deal
): Promise<Shard[]> {
  return turns.run(`${node.directory} ${nameOf(coding)}`, async () => {
    const cores = await openPinned(node, pinned.cores)
    const trees = await ShardTrees.open(node, coding)
    try {
      await fetchWhole(node, pinned.cores)
      for (const [at, pin] of pinned.cores.entries()) {
        if (cores[at] && (await compareWithPin(cores[at], pin)) === 'holds') continue
        throw new SuretyError('not_a_later_version', 'This store has another history of that drive.')
      }
      return await new Coder(node, coding, sealKey, cores, trees).run(pinned, deal)
    } finally {
      await Promise.all([trees.close(), ...cores.map((core) => core.close())])
    }
  })
}
