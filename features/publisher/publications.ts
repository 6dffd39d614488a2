// The drives that this node has published, by path, and their announcement on the swarm.
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { type LocalStore, type Node, within } from '../../protocol/index.ts'
import { randomBytes } from '../../runtime/holepunch/crypto.ts'
import { extended } from '../../runtime/holepunch/replication.ts'
import type { Discovery } from '../../runtime/holepunch/swarm.ts'

/** An announcement that takes longer goes on in the background. */
const ANNOUNCE_WAIT_MS = 5000

interface Publication {
  /** Random: an identity that is recovered on a new store must not sign a second history for an old drive. */
  readonly namespace: string
  readonly key: string
}

/** Derived, not stored: the recovery phrase brings it back, and a locked key file protects it. */
export function secretOf(node: Node, key: Uint8Array): Uint8Array {
  return node.identity.derive(`drive secret ${toHex(key)}`)
}

/** A drive is encrypted from its first block or not at all, so a path can have one of each. */
function rowKey(root: string, isEncrypted: boolean): string {
  return `${isEncrypted ? 'encrypted' : 'plain'} ${root}`
}

export class Publications {
  readonly #node: Node
  readonly #rows: LocalStore<Publication>
  readonly #topics = new Map<string, Promise<Discovery>>()

  constructor(node: Node) {
    this.#node = node
    this.#rows = node.local('publications')
  }

  find(root: string, isEncrypted: boolean): Promise<Publication | undefined> {
    return this.#rows.get(rowKey(root, isEncrypted))
  }

  async create(root: string, isEncrypted: boolean): Promise<Publication> {
    const { Hyperdrive } = await import('../../runtime/holepunch/hyperdrive.ts')
    const namespace = `drive ${toHex(randomBytes(16))}`
    const data = await this.#node.data()
    const store = data.store.namespace(namespace)
    const key = await Hyperdrive.getDriveKey(store).finally(() => store.close())
    data.sync()
    const publication = { namespace, key: toHex(key) }
    await this.#rows.write([[rowKey(root, isEncrypted), publication]], { durable: true })
    return publication
  }

  async serveAll(): Promise<void> {
    for await (const [, { key }] of this.#rows.scan()) await this.#serve(key)
  }

  /** Resolves once others can find the drive. */
  async announce(key: string): Promise<void> {
    await within(ANNOUNCE_WAIT_MS, (await this.#serve(key)).flushed())
  }

  #serve(key: string): Promise<Discovery> {
    const topic = this.#topics.get(key) ?? this.#join(fromHex(key))
    this.#topics.set(key, topic)
    return topic
  }

  async #join(key: Uint8Array): Promise<Discovery> {
    const { Hyperdrive } = await import('../../runtime/holepunch/hyperdrive.ts')
    const { store, swarm } = await this.#node.data()
    // Both stay open: Corestore closes a core soon after its last session, even under a peer that is fetching it.
    const index = extended(store).get({ key, active: false })
    await index.ready()
    const blobsKey = index.manifest && Hyperdrive.getContentKey(index.manifest, key)
    if (blobsKey) await store.get({ key: blobsKey, active: false }).ready()
    // As a client too: hosts that waited while this node was away would not look again for minutes.
    return swarm.join(index.discoveryKey, { server: true, client: true })
  }
}
