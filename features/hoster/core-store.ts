// The cores that a host keeps. They have a store and a swarm to themselves, so that
// freeing a deal's space can never touch anything that this node has published.
import path from 'path'
import type { Pin } from '../../contract/hosting/pin.ts'
import { serverDigest } from '../../contract/hosting/staking.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { KeyedQueue, messageOf, type Node } from '../../protocol/index.ts'
import { discoveryKey, keyPair, sign } from '../../runtime/holepunch/crypto.ts'
import { Corestore } from '../../runtime/holepunch/hypercore.ts'
import {
  compactStore,
  extended,
  onCoreWanted,
  openSteadfast,
  type ProvingCore
} from '../../runtime/holepunch/replication.ts'
import type { Connection, Discovery, Swarm } from '../../runtime/holepunch/swarm.ts'

const LOOK_AGAIN_MS = 3 * SECOND_MS
/** Giving space back rewrites all that stays, so it waits until this share of that can be won. */
const WORTH_COMPACTING = 0.1

interface Replica {
  readonly core: ProvingCore
  /** What each deal needs of it. */
  readonly pins: Map<number, Pin>
  announcement?: Discovery
  /** While set, only these swarm keys are spoken to. */
  trusted?: readonly string[] | undefined
}

export interface Sources {
  /** The swarm keys of the deal's other hosts. */
  readonly servers: readonly string[]
  /** Whether to shun everybody else, the author included. */
  readonly isExclusive: boolean
}

export function coreStoreFolder(node: Node): string {
  return path.join(node.directory, 'hosted')
}

function topicOf({ key }: Pin): string {
  return toHex(discoveryKey(fromHex(key)))
}

function longest(pins: Iterable<Pin>): Pin | undefined {
  return [...pins].sort((a, b) => b.length - a.length)[0]
}

export class CoreStore {
  readonly #node: Node
  readonly #store: Corestore
  readonly #swarm: Swarm
  readonly #replicas = new Map<string, Replica>()
  readonly #seeking = new Set<{ replica: Replica }>()
  readonly #topicsByDeal = new Map<number, Set<string>>()
  /** Keyed by topic, and by `store` for compaction. */
  readonly #queue = new KeyedQueue<string>()
  #freedBytes = 0

  constructor(node: Node) {
    this.#node = node
    // The node's main store has the lock, and notices a folder that was copied or moved.
    this.#store = new Corestore(coreStoreFolder(node), { allowBackup: true })
    this.#swarm = node.network.createSwarm(keyPair(node.identity.derive('host swarm')))
    this.#swarm.on('connection', (connection) => {
      onCoreWanted(connection, (topic) => this.#offer(this.#replicas.get(toHex(topic)), connection))
      for (const { replica } of this.#seeking) this.#offer(replica, connection)
    })
  }

  /** The key that serves these cores, with its consent to serve for this account. */
  get server(): { server: string; signature: string } {
    const { publicKey, secretKey } = this.#swarm.keyPair
    const signature = sign(serverDigest(this.#node.subnet, this.#node.identity.address), secretKey)
    return { server: toHex(publicKey), signature: toHex(signature) }
  }

  coreOf(pin: Pin): ProvingCore {
    return this.#replicaOf(pin).core
  }

  /** A session of its own, so that closing it cancels one download. */
  sessionOf(pin: Pin): ProvingCore {
    return extended(this.#store).get({ key: this.coreOf(pin).key, active: false })
  }

  /** From now on the deal needs these cores and no others. What no deal needs is deleted. */
  async keep(dealId: number, cores: readonly Pin[]): Promise<void> {
    const before = this.#topicsByDeal.get(dealId) ?? []
    const topics = new Set(cores.map(topicOf))
    if (cores.length > 0) this.#topicsByDeal.set(dealId, topics)
    else this.#topicsByDeal.delete(dealId)
    for (const topic of before) {
      if (!topics.has(topic)) await this.#queue.run(topic, () => this.#setPin(topic, dealId, undefined))
    }
    for (const pin of cores)
      await this.#queue.run(topicOf(pin), () => this.#setPin(topicOf(pin), dealId, pin))
  }

  /** Lets readers find these cores. Resolves once attestors can connect. */
  async announce(cores: readonly Pin[]): Promise<void> {
    for (const replica of cores.map((pin) => this.#replicaOf(pin))) {
      replica.announcement ??= this.#swarm.join(replica.core.discoveryKey, { server: true, client: false })
    }
    await this.#swarm.listen()
  }

  /** Looks for peers with these cores, until the function that it returns is called. */
  seek(cores: readonly Pin[], { servers, isExclusive }: Sources): () => void {
    const searches = cores.map((pin) => {
      const replica = this.#replicaOf(pin)
      // A copy that is announced has its version already, and must go on serving.
      if (isExclusive && !replica.announcement) replica.trusted = servers
      const lookup = this.#swarm.join(replica.core.discoveryKey, { server: false, client: true })
      const search = { replica, lookup }
      this.#seeking.add(search)
      for (const connection of this.#swarm.connections) this.#offer(replica, connection)
      return search
    })
    const dial = () => {
      for (const server of servers) this.#swarm.joinPeer(fromHex(server))
    }
    dial()
    const timer = setInterval(() => {
      dial()
      for (const { lookup } of searches) lookup.refresh().catch(() => {})
    }, LOOK_AGAIN_MS)

    return () => {
      clearInterval(timer)
      for (const server of servers) this.#swarm.leavePeer(fromHex(server))
      for (const search of searches) {
        this.#seeking.delete(search)
        search.replica.trusted = undefined
        search.lookup.destroy().catch(() => {})
      }
    }
  }

  /** Deletes what an earlier run left behind. Call it only when every deal has said what it needs. */
  async sweep(): Promise<void> {
    const store = extended(this.#store)
    for await (const key of store.list()) {
      await this.#queue.run(toHex(key), async () => {
        if (this.#replicas.has(toHex(key)) || !(await store.storage.hasCore(key))) return
        const core = store.get({ discoveryKey: key, active: false })
        await core.ready()
        await this.#purge(core)
      })
    }
  }

  async close(): Promise<void> {
    await this.#queue.settled()
    await this.#store.close()
  }

  #replicaOf(pin: Pin): Replica {
    const replica = this.#replicas.get(topicOf(pin))
    if (!replica) throw new Error(`The core ${pin.key} is not in the store.`)
    return replica
  }

  #offer(replica: Replica | undefined, connection: Connection): void {
    if (!replica || this.#node.isClosing || connection.destroyed) return
    if (replica.trusted?.includes(toHex(connection.remotePublicKey)) !== false)
      replica.core.replicate(connection)
  }

  async #setPin(topic: string, dealId: number, pin: Pin | undefined): Promise<void> {
    if (this.#node.isClosing) throw new SuretyError('closed', 'This node has been closed.')
    const replica = this.#replicas.get(topic) ?? (pin && (await this.#open(topic, pin)))
    if (!replica) return
    if (pin && pin.fork !== replica.core.fork) {
      throw new SuretyError(
        'other_fork',
        'This host keeps another fork of that core, and a key can serve only one.'
      )
    }

    const before = longest(replica.pins.values())
    if (pin) replica.pins.set(dealId, pin)
    else replica.pins.delete(dealId)
    const after = longest(replica.pins.values())
    if (!after) {
      this.#replicas.delete(topic)
      replica.announcement?.destroy().catch(() => {})
      await this.#purge(replica.core)
    } else if (before && after.length < before.length) {
      await replica.core.clear(after.length, before.length)
      this.#noteFreed(before.bytes - after.bytes)
    }
  }

  async #open(topic: string, pin: Pin): Promise<Replica> {
    let core = await openSteadfast(this.#store, fromHex(pin.key), pin.fork)
    if (core.fork !== pin.fork) {
      await this.#purge(core)
      core = await openSteadfast(this.#store, fromHex(pin.key), pin.fork)
    }
    const replica = { core, pins: new Map() }
    this.#replicas.set(topic, replica)
    return replica
  }

  async #purge(core: ProvingCore): Promise<void> {
    const bytes = core.byteLength
    await core.purge()
    this.#noteFreed(bytes)
  }

  #noteFreed(bytes: number): void {
    this.#freedBytes += bytes
    const compact = async () => {
      let keptBytes = 0
      for (const { pins } of this.#replicas.values()) keptBytes += longest(pins.values())?.bytes ?? 0
      if (this.#node.isClosing || this.#freedBytes <= keptBytes * WORTH_COMPACTING) return
      this.#freedBytes = 0
      await compactStore(this.#store)
    }
    this.#queue.nudge('store', compact).catch((error) => this.#node.log.warn(`hoster: ${messageOf(error)}`))
  }
}
