// The cores that a host keeps. They have a store and a swarm to themselves, so that
// freeing a deal's space can never touch anything that this node has published.
import type { Pin } from '../../contract/hosting/pin.ts'
import { areRootsOf } from '../../contract/hosting/proof.ts'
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
import { isSigned, type Pacer, ServedCore, type SignedLength } from '../../runtime/holepunch/served-core.ts'
import type { Connection, Discovery, Swarm } from '../../runtime/holepunch/swarm.ts'
import { WriterHints } from '../../runtime/holepunch/wakeup.ts'
import { rootsOf } from '../proofs/core-prover.ts'
import { answerWithLabels, type Label } from '../vaults/labels.ts'
import type { HostDisk } from './disk.ts'

const LOOK_AGAIN_MS = 3 * SECOND_MS
/** Giving space back rewrites all that stays, so it waits until this share of that can be won. */
const WORTH_COMPACTING = 0.1
const MAX_COMPACTION_PASSES = 20

/** A version of which every block is here. */
type Held = Pin & SignedLength & { readonly label?: Label | undefined }

interface Replica {
  readonly core: ProvingCore
  readonly served: ServedCore
  /** What each deal needs of it. */
  readonly pins: Map<number, Pin>
  readonly held: Map<number, Held>
  announcement?: Discovery | undefined
  /** While set, only these swarm keys are spoken to. */
  trusted?: readonly string[] | undefined
}

export interface Sources {
  /** The swarm keys of the deal's other hosts. */
  readonly servers: readonly string[]
  /** Whether to shun everybody else, the author included. */
  readonly isExclusive: boolean
}

export function topicOf({ key }: Pin): string {
  return toHex(discoveryKey(fromHex(key)))
}

function longest<Kind extends Pin>(pins: Iterable<Kind>): Kind | undefined {
  return [...pins].sort((a, b) => b.length - a.length)[0]
}

/** Those that peers look for. The members of an Autobase meet at its first core alone. */
function advertised<Kind extends Pin>(cores: readonly Kind[]): readonly Kind[] {
  return cores[0]?.writer ? cores.slice(0, 1) : cores
}

export class CoreStore {
  readonly #node: Node
  readonly #disk: HostDisk
  readonly #pacer: Pacer | undefined
  readonly #hints = new WriterHints()
  readonly #store: Corestore
  readonly #swarm: Swarm
  readonly #replicas = new Map<string, Replica>()
  readonly #seeking = new Set<{ replica: Replica }>()
  readonly #topicsByDeal = new Map<number, Set<string>>()
  /** The cores that each deal holds of an Autobase. */
  readonly #bases = new Map<number, readonly Pin[]>()
  /** Keyed by topic, and by `store` for compaction. */
  readonly #queue = new KeyedQueue<string>()
  #freedBytes = 0

  constructor(node: Node, disk: HostDisk, pacer: Pacer | undefined) {
    this.#node = node
    this.#disk = disk
    this.#pacer = pacer
    // The node's main store has the lock, and notices a folder that was copied or moved.
    this.#store = new Corestore(disk.folder, { allowBackup: true })
    this.#swarm = node.network.createSwarm(keyPair(node.identity.derive('host swarm')))
    this.#swarm.on('connection', (connection) => {
      onCoreWanted(connection, (topic) => this.#offer(this.#replicas.get(toHex(topic)), connection))
      answerWithLabels(connection, (topic) => this.#labelsOf(topic))
      this.#hints.addStream(connection)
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

  /**
   * From now on the deal needs these cores and no others, and what no deal needs is deleted.
   * Readers can find what is `held`, and it resolves once attestors can connect.
   */
  async keep(dealId: number, cores: readonly Pin[], held: readonly Held[]): Promise<void> {
    const before = this.#topicsByDeal.get(dealId) ?? []
    const topics = new Set(cores.map(topicOf))
    if (cores.length > 0) this.#topicsByDeal.set(dealId, topics)
    else this.#topicsByDeal.delete(dealId)
    for (const topic of before) {
      if (!topics.has(topic)) await this.#queue.run(topic, () => this.#setPin(topic, dealId, undefined))
    }
    for (const pin of cores)
      await this.#queue.run(topicOf(pin), () => this.#setPin(topicOf(pin), dealId, pin))

    // All at once: a drive's index must never be shown before its files.
    for (const pin of held) {
      const replica = this.#replicaOf(pin)
      replica.served.show(longest(replica.held.set(dealId, pin).values()))
    }
    for (const pin of advertised(held)) {
      const topic = fromHex(pin.label?.topic ?? topicOf(pin))
      this.#replicaOf(pin).announcement ??= this.#swarm.join(topic, { server: true, client: false })
    }
    this.#offerWriters(dealId, held)
    if (held.length > 0) await this.#swarm.listen()
  }

  /** Those of these pins that the trees here agree with. */
  async matching(pins: readonly Pin[]): Promise<Pin[]> {
    const roots = await Promise.all(pins.map((pin) => this.#pinnedRoots(pin)))
    return pins.filter((_, at) => roots[at])
  }

  /** Whether every block of these cores is here, whether or not a deal needs them. */
  async holds(cores: readonly Pin[]): Promise<boolean> {
    const store = extended(this.#store)
    const holdsOne = async (pin: Pin) => {
      if (!(await store.storage.hasCore(fromHex(topicOf(pin))))) return false
      const core = store.get({ key: fromHex(pin.key), active: false })
      await core.ready()
      const isHeld = core.fork === pin.fork && core.contiguousLength >= pin.length
      await core.close()
      return isHeld
    }
    for (const pin of cores) if (!(await this.#queue.run(topicOf(pin), () => holdsOne(pin)))) return false
    return true
  }

  /** The author's signature of just this version: the core's own, or else the one that is offered, if it is true. */
  async signatureOf(pin: Pin, offered: Uint8Array | undefined): Promise<Uint8Array | null> {
    const core = this.#replicas.get(topicOf(pin))?.core
    if (core?.length === pin.length) return core.state.signature ?? new Uint8Array(0)
    const roots = offered && (await this.#pinnedRoots(pin))
    return core && roots && isSigned(core, pin.length, roots, offered) ? offered : null
  }

  /** Looks for peers with these cores, until the function that it returns is called. */
  seek(cores: readonly Pin[], { servers, isExclusive }: Sources): () => void {
    const searches = cores.map((pin) => {
      const replica = this.#replicaOf(pin)
      // A copy that is announced has its version already, and must go on serving.
      if (isExclusive && replica.held.size === 0) replica.trusted = servers
      const lookup = advertised(cores).includes(pin)
        ? this.#swarm.join(replica.core.discoveryKey, { server: false, client: true })
        : undefined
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
      for (const { lookup } of searches) lookup?.refresh().catch(() => {})
    }, LOOK_AGAIN_MS)

    return () => {
      clearInterval(timer)
      for (const server of servers) this.#swarm.leavePeer(fromHex(server))
      for (const search of searches) {
        this.#seeking.delete(search)
        search.replica.trusted = undefined
        search.lookup?.destroy().catch(() => {})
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
    this.#hints.close()
    await this.#queue.settled()
    await this.#store.close()
  }

  #replicaOf(pin: Pin): Replica {
    const replica = this.#replicas.get(topicOf(pin))
    if (!replica) throw new Error(`The core ${pin.key} is not in the store.`)
    return replica
  }

  #labelsOf(topic: string): Label[] {
    const labels = [...this.#replicas.values()].flatMap(({ held }) => longest(held.values())?.label ?? [])
    return labels.filter((label) => label.topic === topic)
  }

  async #pinnedRoots(pin: Pin) {
    const core = this.#replicas.get(topicOf(pin))?.core
    if (core?.fork !== pin.fork || core.length < pin.length) return undefined
    const roots = await rootsOf(core, pin.length).catch(() => undefined)
    return roots && areRootsOf(pin, roots) ? roots : undefined
  }

  /** Without a word of each writer, a reader finds only the blocks that an indexer has linked to. */
  #offerWriters(dealId: number, held: readonly Pin[]): void {
    const base = held[0]?.writer ? held[0] : this.#bases.get(dealId)?.[0]
    if (!base) return
    if (held.length > 0) this.#bases.set(dealId, held)
    else this.#bases.delete(dealId)
    const pins = [...this.#bases.values()].filter(([first]) => first?.key === base.key).flat()
    const hints = pins
      .filter(({ writer }) => writer)
      .map(({ key, length }) => ({ key: fromHex(key), length }))
    if (hints.length > 0) this.#hints.offer(fromHex(base.key), hints)
    else this.#hints.withdraw(fromHex(base.key))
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
    else this.#withdraw(replica, dealId)
    const after = longest(replica.pins.values())
    replica.served.want(after?.length ?? 0)
    if (!after) {
      this.#replicas.delete(topic)
      await this.#purge(replica.core)
    } else if (before && after.length < before.length) {
      await replica.core.clear(after.length, before.length)
      this.#noteFreed(before.bytes - after.bytes)
    }
  }

  #withdraw(replica: Replica, dealId: number): void {
    replica.pins.delete(dealId)
    replica.held.delete(dealId)
    replica.served.show(longest(replica.held.values()))
    if (replica.held.size > 0) return
    replica.announcement?.destroy().catch(() => {})
    replica.announcement = undefined
  }

  async #open(topic: string, pin: Pin): Promise<Replica> {
    let core = await openSteadfast(this.#store, fromHex(pin.key), pin.fork)
    if (core.fork !== pin.fork) {
      await this.#purge(core)
      core = await openSteadfast(this.#store, fromHex(pin.key), pin.fork)
    }
    const replica = { core, served: new ServedCore(core, this.#pacer), pins: new Map(), held: new Map() }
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
    this.#queue
      .nudge('store', () => this.#compact())
      .catch((error) => this.#node.log.warn(`hoster: ${messageOf(error)}`))
  }

  async #compact(): Promise<void> {
    let keptBytes = 0
    for (const { pins } of this.#replicas.values()) keptBytes += longest(pins.values())?.bytes ?? 0
    if (this.#freedBytes <= keptBytes * WORTH_COMPACTING) return

    this.#freedBytes = 0
    // What is rewritten is on the disk twice for a while, so a full disk takes several passes.
    let doneShare = 0
    for (let pass = 0; pass < MAX_COMPACTION_PASSES && doneShare < 1 && !this.#node.isClosing; pass++) {
      const share = await this.#disk.rewritableShare()
      await compactStore(this.#store, share)
      doneShare += share
    }
  }
}
