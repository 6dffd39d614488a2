// What a vault adds to a sponsor's ops: its shards, and the seal key for its encoders.
import type { Deal, Vault } from '../../contract/hosting/deal.ts'
import { chosenEncoders, keyRingOf } from '../../contract/hosting/encoders.ts'
import type { termFields } from '../../contract/hosting/terms.ts'
import { type Shard, shardsOf } from '../../contract/hosting/vault.ts'
import { type Address, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import type { ArgsOf } from '../../contract/kernel/schema.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import { manifests } from '../../runtime/holepunch/core-storage.ts'
import { formatLink, type Link } from '../drives/link.ts'
import { dealsFor, publicationsOf } from '../drives/own.ts'
import { secretOf } from '../publisher/publications.ts'
import { boxesFor, keyHashOf, ownSealKey } from '../vaults/keys.ts'
import { sealKeyOf, shardManifest } from '../vaults/seal.ts'
import { shardSizeFor } from '../vaults/segment.ts'
import { fetchWhole } from './borrowed.ts'
import { codeVersion, signerOf } from './coding.ts'
import type { Pinned } from './lookup.ts'

type Layout = Pick<ArgsOf<typeof termFields>, 'replicas' | 'encoders' | 'hosts'>

export interface Sealed {
  readonly vault: Vault
  readonly sealKey: Uint8Array
  readonly shards: readonly Shard[]
}

async function encodersFor(node: Node, { hosts = [], encoders }: Layout): Promise<Address[]> {
  return chosenEncoders(await node.view(subnetOf), { hosts, sponsor: node.identity.address }, encoders)
}

export async function encoderWarning(node: Node, terms: Layout & { need?: number | undefined }) {
  if (terms.need === undefined || (await encodersFor(node, terms)).length > 0) return undefined
  const what = 'This vault has no encoder, so a lost shard is replaced only while this node is online.'
  return `${what} An encoder is an indexer who is neither its sponsor nor its host, or is named with --encoders.`
}

/** With a wrong secret, the true link would never open the vault. */
async function checkedSecret(node: Node, link: Link, [index]: Pinned['cores']): Promise<Uint8Array> {
  const { openDrive } = await import('../drives/open.ts')
  const own = (await publicationsOf(node)).find(({ key }) => key === index?.key)
  const secret = link.secret ?? (own?.isEncrypted ? secretOf(node, link.key) : undefined)
  const reader = await openDrive(node, { key: link.key, version: index, secret })
  const isModern = (reader.drive.core.manifest?.version ?? 0) > 0
  await reader.close()
  const name = formatLink({ key: link.key })
  if (!secret) {
    const advice = 'Publish it with --encrypt 1, or leave out "need" for mirrors, which anybody can read.'
    throw new SuretyError(
      'not_encrypted',
      `A vault needs an encrypted drive, and ${name} is not. ${advice}`,
      { field: 'need' }
    )
  }
  if (isModern) return secret
  throw new SuretyError(
    'not_a_drive',
    `${name} is of a kind too old for a vault. Leave out "need" for mirrors.`,
    { field: 'need' }
  )
}

async function requireSealKey(node: Node, deal: Deal): Promise<Uint8Array> {
  const sealKey = deal.terms.sponsor === node.identity.address && (await ownSealKey(node, deal))
  if (sealKey) return sealKey
  const message = `Deal ${deal.id} is a vault, which only its sponsor can add to or renew.`
  throw new SuretyError('not_authorized', message, { field: 'hosting_id' })
}

/** A new vault, or the one that the drive's last deal has, if that is of the same shape: its hosts then need no upload. */
export class VaultDraft {
  readonly #node: Node
  readonly #pinned: Pinned
  readonly #layout: Layout & { need: number }
  readonly #secret: Uint8Array
  readonly #last: Deal | undefined

  static async of(
    node: Node,
    link: Link,
    pinned: Pinned,
    layout: Layout & { need: number }
  ): Promise<VaultDraft> {
    const secret = await checkedSecret(node, link, pinned.cores)
    const deals = await node.view((ctx) => dealsFor(ctx, toHex(link.key)))
    return new VaultDraft(node, pinned, layout, secret, deals.at(-1)?.deal)
  }

  private constructor(
    node: Node,
    pinned: Pinned,
    layout: Layout & { need: number },
    secret: Uint8Array,
    last: Deal | undefined
  ) {
    this.#node = node
    this.#pinned = pinned
    this.#layout = layout
    this.#secret = secret
    this.#last = last
  }

  /** For a quote: shards of the right size, for which nothing has been read. */
  sketch(): Sealed {
    const fresh = this.#fresh()
    const size = shardSizeFor(this.#pinned.cores, this.#layout.need)
    const shards = Array.from({ length: this.#layout.replicas }, (_, shard) => {
      const key = toHex(manifests.manifestHash(shardManifest(fresh.vault, shard)))
      return { key, fork: 0, ...size, hash: key, signature: '0'.repeat(136) }
    })
    return { ...fresh, shards }
  }

  async code(): Promise<Sealed> {
    if (this.#pinned.isUnserved) await fetchWhole(this.#node, this.#pinned.cores, this.#secret)
    const last = this.#last
    const vault = last && (await this.#isReusable(last)) && last.terms.vault
    if (!vault) return this.#code(this.#fresh())
    return this.#code({ vault, sealKey: sealKeyOf(this.#secret, vault) }, last).catch((error) => {
      if (!['unavailable', 'not_a_later_version', 'false_data'].includes(String(errorCode(error))))
        throw error
      return this.#code(this.#fresh())
    })
  }

  async #code({ vault, sealKey }: Omit<Sealed, 'shards'>, deal?: Deal): Promise<Sealed> {
    const coding = { vault, sponsor: this.#node.identity.address, replicas: this.#layout.replicas }
    return { vault, sealKey, shards: await codeVersion(this.#node, coding, sealKey, this.#pinned, deal) }
  }

  /** Not if somebody has its key who could host the new deal. */
  async #isReusable({ id, terms }: Deal): Promise<boolean> {
    if (terms.vault?.need !== this.#layout.need || terms.replicas !== this.#layout.replicas) return false
    const trusted = [terms.sponsor, ...(await encodersFor(this.#node, this.#layout))]
    return Object.keys(await this.#node.view((ctx) => keyRingOf(ctx, id))).every((holder) =>
      trusted.includes(holder)
    )
  }

  /** Derived, so that a command that is repeated goes on with the same vault. */
  #fresh(): Omit<Sealed, 'shards'> {
    const { need, replicas } = this.#layout
    const source = [
      this.#node.subnet,
      this.#last?.id,
      need,
      replicas,
      ...this.#pinned.cores.flatMap(({ key, hash }) => [key, hash])
    ]
    const salt = toHex(this.#node.identity.derive(`vault salt ${source.join()}`))
    const sealKey = sealKeyOf(this.#secret, { salt, need })
    const signer = toHex(signerOf(this.#node, salt).publicKey)
    return { vault: { need, salt, signer, keyHash: keyHashOf(sealKey) }, sealKey }
  }
}

/** A version of a deal as it is on the log, for the deal that follows it. Undefined for a mirror. */
export async function sealedVersion(node: Node, deal: Deal, version: number): Promise<Sealed | undefined> {
  const { vault } = deal.terms
  if (!vault) return undefined
  return {
    vault,
    sealKey: await requireSealKey(node, deal),
    shards: await node.view((ctx) => shardsOf(ctx, deal.id, version))
  }
}

/** For `hosting_create`. */
export async function sealFields(node: Node, sealed: Sealed | undefined, layout: Layout) {
  if (!sealed) return {}
  const { vault, sealKey, shards } = sealed
  const recipients = [node.identity.address, ...new Set(await encodersFor(node, layout))]
  const seal = {
    salt: vault.salt,
    signer: vault.signer,
    key_hash: vault.keyHash,
    boxes: boxesFor(recipients, sealKey)
  }
  return { shards, seal }
}

/** For `hosting_update`: codes what the drive has grown by. A quote reads nothing. */
export async function grownShards(
  node: Node,
  deal: Deal,
  before: Pinned['cores'],
  pinned: Pinned,
  { sim = false } = {}
) {
  const sealed = await sealedVersion(node, deal, deal.version)
  const added = pinned.cores.map(({ bytes, length }, at) => ({
    bytes: bytes - (before[at]?.bytes ?? 0),
    length: length - (before[at]?.length ?? 0)
  }))
  // The contract says what is wrong with a version that does not follow.
  if (!sealed || pinned.cores[0]?.key !== before[0]?.key || added.every(({ length }) => length <= 0))
    return {}
  const { vault, sealKey, shards } = sealed
  if (!sim) return { shards: await codeVersion(node, { ...deal.terms, vault }, sealKey, pinned, deal) }
  const more = shardSizeFor(added, vault.need)
  return {
    shards: shards.map((each) => ({
      ...each,
      length: each.length + more.length,
      bytes: each.bytes + more.bytes
    }))
  }
}
