// Makes this node's drives, and serves them on the swarm.
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { KeyedQueue, type Node, within } from '../../protocol/index.ts'
import { randomBytes } from '../../runtime/holepunch/crypto.ts'
import type { Hyperdrive } from '../../runtime/holepunch/hyperdrive.ts'
import { compactStore, openSteadfast, type ProvingCore } from '../../runtime/holepunch/replication.ts'
import type { Discovery } from '../../runtime/holepunch/swarm.ts'
import { type Publication, publicationsOf, savePublications } from '../drives/own.ts'
import { chunkIndexOf, lastScanRowsOf, stampRowsOf } from './local-rows.ts'

/** An announcement that takes longer goes on in the background. */
const ANNOUNCE_WAIT_MS = 5000

export interface Served {
  /** The index, and then the blobs. */
  readonly cores: readonly ProvingCore[]
  readonly topic: Discovery
  /** Whether peers have been asked for a later version. A store is only ever put back between two starts. */
  hasAskedPeers: boolean
}

/** Derived, not stored: the recovery phrase brings it back, and a locked key file protects it. */
export function secretOf(node: Node, key: Uint8Array): Uint8Array {
  return node.identity.derive(`drive secret ${toHex(key)}`)
}

/** Opens a drive of this store for writing. */
export async function withOwnDrive<Result>(
  node: Node,
  { namespace, key, isEncrypted }: Publication,
  use: (drive: Hyperdrive) => Promise<Result>
): Promise<Result> {
  const { Hyperdrive } = await import('../../runtime/holepunch/hyperdrive.ts')
  const store = (await node.data()).store.namespace(namespace)
  const encryptionKey = isEncrypted ? secretOf(node, fromHex(key)) : undefined
  // Inactive, so that no peer can lengthen it under the writer.
  const drive = new Hyperdrive(store, fromHex(key), { encryptionKey, active: false })
  try {
    await drive.ready()
    return await use(drive)
  } finally {
    await drive.close()
  }
}

export class Publications {
  readonly #node: Node
  /** One publish at a time on each drive: two paths can lead to the same one. */
  readonly turns = new KeyedQueue<string>()
  readonly #served = new Map<string, Promise<Served>>()

  constructor(node: Node) {
    this.#node = node
  }

  async create(root: string, typed: readonly string[], isEncrypted: boolean): Promise<Publication> {
    const publication = { ...(await this.#newDrive()), isEncrypted, root, typed, length: 0 }
    await savePublications(this.#node, publication)
    return publication
  }

  /** Has `fill` write a drive that could take the place of `old`. It is deleted unless `fill` succeeds. */
  async withDraft<Result>(old: Publication, fill: (draft: Publication) => Promise<Result>): Promise<Result> {
    const draft = { ...old, ...(await this.#newDrive()) }
    await this.#doomed.write([[draft.key, true]], { durable: true })
    const result = await fill(draft).catch(async (error) => {
      if (!this.#node.isClosing) await this.#purge(draft.key)
      throw error
    })
    await this.#doomed.write([[draft.key, undefined]], { durable: true })
    return result
  }

  async delete(publication: Publication): Promise<void> {
    await this.#doomed.write([[publication.key, true]], { durable: true })
    await savePublications(this.#node, { ...publication, pruned: 'deleted' })
    await this.#purge(publication.key)
  }

  async serveAll(): Promise<void> {
    const doomed: string[] = []
    for await (const [key] of this.#doomed.scan()) doomed.push(key)
    for (const { key, pruned } of await publicationsOf(this.#node))
      if (pruned !== 'deleted') await this.serve(key)
    for (const key of doomed) await this.#purge(key)
  }

  /** Resolves once others can find the drive. */
  async announce(key: string): Promise<void> {
    await within(this.#node.networkTimeoutMs(ANNOUNCE_WAIT_MS), (await this.serve(key)).topic.flushed())
  }

  serve(key: string): Promise<Served> {
    const served = this.#served.get(key) ?? this.#join(fromHex(key))
    this.#served.set(key, served)
    return served
  }

  /** The keys of drives to delete at the next start, should the node stop first. */
  get #doomed() {
    return this.#node.local<true>('doomed_drives')
  }

  async #newDrive() {
    const { Hyperdrive } = await import('../../runtime/holepunch/hyperdrive.ts')
    const namespace = `drive ${toHex(randomBytes(16))}`
    const data = await this.#node.data()
    const store = data.store.namespace(namespace)
    const key = toHex(await Hyperdrive.getDriveKey(store).finally(() => store.close()))
    data.sync()
    return { id: `drive ${key}`, namespace, key }
  }

  async #purge(key: string): Promise<void> {
    const node = this.#node
    const { cores, topic } = await this.serve(key)
    this.#served.delete(key)
    await topic.destroy()
    // The blobs first: only the index leads to them.
    for (const core of [...cores].reverse()) await core.purge()
    await chunkIndexOf(node, key).clear()
    for (const rows of [stampRowsOf(node), lastScanRowsOf(node)]) await rows.write([[key, undefined]])
    await this.#doomed.write([[key, undefined]])
    await compactStore((await node.data()).store)
  }

  async #join(key: Uint8Array): Promise<Served> {
    const { Hyperdrive } = await import('../../runtime/holepunch/hyperdrive.ts')
    const { store, swarm } = await this.#node.data()
    // Both stay open: Corestore closes a core soon after its last session, even under a peer that is fetching it.
    const index = await openSteadfast(store, key, 0)
    const blobsKey = index.manifest && Hyperdrive.getContentKey(index.manifest, key)
    const cores = blobsKey ? [index, await openSteadfast(store, blobsKey, 0)] : [index]
    // As a client too: hosts that waited while this node was away would not look again for minutes.
    const topic = swarm.join(index.discoveryKey, { server: true, client: true })
    return { cores, topic, hasAskedPeers: false }
  }
}
