import b4a from 'b4a'
import { fromHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { messageOf } from '../../runtime/errors.ts'
import { type KeyPair, keyPair as newKeyPair, randomBytes } from '../../runtime/holepunch/crypto.ts'
import { onServerAddress } from '../../runtime/holepunch/dht-internals.ts'
import {
  type Connection,
  type Dht,
  type DhtOptions,
  isAnswered,
  Swarm
} from '../../runtime/holepunch/swarm.ts'
import type { Network } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import { Semaphore } from '../async/queues.ts'
import { Signal, within } from '../async/waiting.ts'
import { AddressWatch, WATCH_MS } from './address-watch.ts'
import {
  bindOrDestroy,
  dhtOptions,
  isLocal,
  isRemote,
  LOOPBACK,
  listeningOptions,
  type NetworkChoice,
  networkName,
  tryHostingDht
} from './dht.ts'
import { Relay } from './relay.ts'
import { RelayFinder } from './relay-finder.ts'
import { RoamingDht } from './roaming-dht.ts'

export const MAX_CONNECTIONS = 2048
/** At Hyperswarm's 3, a few peers that have gone hold up every other dial for ten seconds. */
const DIALS_AT_ONCE = 16
const TOPICS_AT_ONCE = 8
const LOCAL_CHECK_MS = 1000
const PRIVATE_CHECK_MS = 10_000
const GOODBYE_MS = 1000
export const VISIT_MS = 15_000

/** What the protocol itself needs of the network, beyond what features get. */
export interface OwnNetwork extends Network {
  /** `local`, `public`, or the private DHT's bootstrap nodes. */
  readonly name: string
  close(): Promise<void>
}

/** The node's swarms, on the network that its operator chose. */
export class SwarmNetwork implements OwnNetwork {
  readonly name: string
  readonly isRemote: boolean
  readonly choice: NetworkChoice
  /** Every server listens on this one node, so that one forwarded port serves them all. */
  readonly dht: RoamingDht
  readonly swarm: Swarm
  readonly relayFinder: RelayFinder
  /** Fires when the machine is back from sleep or an outage, or has a new address. */
  readonly recovered = new Signal()
  /** Fires when the DHT may have lost what this node stored there. */
  readonly forgotten = new Signal()
  /** The relay that this node runs for others. */
  relay: Relay | undefined
  readonly #dhts = new Set<RoamingDht>()
  readonly #swarms: Swarm[] = []
  readonly #announcing = new Semaphore(TOPICS_AT_ONCE)
  readonly #watch: AddressWatch
  #hosted: Dht | undefined
  #marker: Uint8Array | undefined

  static async open(choice: NetworkChoice, keyPair: KeyPair, loops: Loops): Promise<SwarmNetwork> {
    const hosted = isLocal(choice) ? await tryHostingDht(choice.localDhtPort) : undefined
    const network = new SwarmNetwork(choice, keyPair, hosted)
    await bindOrDestroy(network.dht).catch(async (error) => {
      await hosted?.destroy()
      const message = `Cannot listen on UDP port ${choice.port ?? 0}: ${messageOf(error)}. Each node needs a --port of its own.`
      throw new SuretyError('cannot_listen', message, { field: 'port' })
    })
    loops.repeat('address', WATCH_MS, () => network.#followAddress())
    if (!choice.public)
      loops.repeat('dht', isLocal(choice) ? LOCAL_CHECK_MS : PRIVATE_CHECK_MS, () => network.#tendSmallDht())
    return network
  }

  private constructor(choice: NetworkChoice, keyPair: KeyPair, hosted: Dht | undefined) {
    this.name = networkName(choice)
    this.isRemote = isRemote(choice)
    this.choice = choice
    this.#hosted = hosted
    this.dht = this.#addDht(listeningOptions(choice))
    this.#watch = new AddressWatch(this.dht)
    this.relayFinder = new RelayFinder(this.dht)
    this.swarm = this.#addSwarm({ keyPair })
    this.#retestFirewall(this.dht)
  }

  get isClosed(): boolean {
    return this.recovered.isEnded
  }

  get onlineMs(): number {
    return this.#watch.onlineMs
  }

  createDht(): Dht {
    const dht = this.#addDht(dhtOptions(this.choice))
    this.#retestFirewall(dht)
    return dht
  }

  /** Hyperswarm stops dialling at `maxPeers`, so at its default 64 readers would keep a host from fetching. */
  createSwarm(keyPair: KeyPair): Swarm {
    return this.#addSwarm({ keyPair, maxPeers: MAX_CONNECTIONS })
  }

  onConnection(listener: (connection: Connection) => void): void {
    const offer = (connection: Connection) => connection.destroyed || listener(connection)
    this.swarm.on('connection', offer)
    for (const connection of this.swarm.connections) offer(connection)
  }

  /** Dials as a stranger behind a router would: from a new port that is not open, so that no earlier link helps. */
  async addressOf(publicKey: Uint8Array): Promise<string | undefined> {
    if (this.isClosed) return undefined
    const dht = this.#addDht({ ...dhtOptions(this.choice), quickFirewall: false })
    let host: string | undefined
    onServerAddress(dht, (address) => {
      host ??= address.host
    })
    const dial = async () => {
      await dht.fullyBootstrapped()
      return isAnswered(dht.connect(publicKey, { keyPair: newKeyPair() }).on('error', () => {}))
    }
    const isReached = await within(VISIT_MS, dial()).catch(() => false)
    await dht.destroy({ force: true })
    return isReached ? host : undefined
  }

  async startRelay(keyPair: KeyPair, bytesPerSecond: number): Promise<void> {
    if (this.relay || this.isClosed) return
    this.relay = new Relay(this.dht, keyPair, bytesPerSecond)
    await this.relay.listen()
  }

  async stopRelay(): Promise<void> {
    const { relay } = this
    this.relay = undefined
    await relay?.close()
  }

  async close(): Promise<void> {
    if (this.isClosed) return
    this.recovered.end()
    // Taking our announcements back is a courtesy, and must not hang when the DHT is gone.
    const leave = async () => {
      await Promise.all([this.stopRelay(), ...this.#swarms.map((swarm) => swarm.clear())])
      await Promise.all(this.#swarms.map(({ server }) => server.close()))
    }
    await within(GOODBYE_MS, leave())
    for (const swarm of this.#swarms) {
      for (const connection of swarm.connections) connection.destroy()
      swarm.destroy({ force: true }).catch(() => {})
    }
    await Promise.all([...this.#dhts].map((dht) => dht.destroy({ force: true })))
    await this.#hosted?.destroy()
  }

  #addDht(options: DhtOptions): RoamingDht {
    const dht: RoamingDht = new RoamingDht(options, {
      chosen: () => (this.relayFinder.key ? fromHex(this.relayFinder.key) : null),
      localAddressOf: (key) => {
        const port = dht === this.dht ? undefined : this.dht.address()?.port
        const isOwn = this.relay !== undefined && b4a.equals(key, this.relay.keyPair.publicKey)
        return port && isOwn ? { host: LOOPBACK, port } : undefined
      }
    })
    this.#dhts.add(dht)
    dht.once('close', () => this.#dhts.delete(dht))
    return dht
  }

  #addSwarm(options: { keyPair: KeyPair; maxPeers?: number }): Swarm {
    const swarm = new Swarm({ dht: this.dht, maxParallel: DIALS_AT_ONCE, ...options })
    swarm.on('connection', (connection) => {
      connection.on('error', () => {}) // peers come and go; `close` follows
      if (swarm.connections.size > MAX_CONNECTIONS) connection.destroy()
    })
    this.#swarms.push(swarm)
    return swarm
  }

  async #followAddress(): Promise<void> {
    if (this.isClosed) return
    await this.dht.fullyBootstrapped()
    const change = await this.#watch.check()
    // A server whose announcement failed would wait five minutes to try again.
    for (const server of this.dht.listening) if (server.relayAddresses.length === 0) server.refresh()
    if (!change || this.isClosed) return

    await Promise.allSettled([...this.#dhts].map((dht) => dht.recover(change === 'moved')))
    this.#announceAgain()
    for (const dht of this.#dhts) this.#retestFirewall(dht)
    this.recovered.fire()
  }

  #retestFirewall(dht: RoamingDht): void {
    dht.turnsOutOpen().then(
      (isOpen) => isOpen && dht === this.dht && this.#announceAgain(),
      () => {}
    )
  }

  /** Takes over the machine's DHT if its host has gone, and announces again if the DHT has forgotten us. */
  async #tendSmallDht(): Promise<void> {
    if (this.isClosed) return
    if (isLocal(this.choice) && !this.#hosted) {
      this.#hosted = await tryHostingDht(this.choice.localDhtPort)
      if (this.isClosed) return this.#hosted?.destroy()
    }

    // A small DHT loses its records when its nodes restart. A record of our own shows when that has happened.
    if (this.#marker && (await this.dht.immutableGet(this.#marker).catch(() => null))) return
    const wasForgotten = this.#marker !== undefined
    const stored = await this.dht.immutablePut(randomBytes(16)).catch(() => null)
    this.#marker = stored?.hash ?? b4a.alloc(32)
    if (wasForgotten && stored) this.#announceAgain()
  }

  #announceAgain(): void {
    if (this.isClosed) return
    for (const server of this.dht.listening) server.refresh()
    void this.relay?.announce()
    this.forgotten.fire()
    // A host may have thousands of topics, whose look-ups would crowd out its dials.
    for (const topic of this.#swarms.flatMap((swarm) => [...swarm.topics()]))
      this.#announcing.run(() => topic.refresh()).catch(() => {})
  }
}
