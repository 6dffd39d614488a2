import b4a from 'b4a'
import { type KeyPair, randomBytes } from '../../runtime/holepunch/crypto.ts'
import { type Connection, Dht, Swarm } from '../../runtime/holepunch/swarm.ts'
import type { Network } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import { within } from '../async/waiting.ts'
import { dhtOptions, isLocal, type NetworkChoice, networkName, tryHostingDht } from './dht.ts'

export const MAX_CONNECTIONS = 2048
const LOCAL_CHECK_MS = 1000
const PRIVATE_CHECK_MS = 10_000
const GOODBYE_MS = 1000

/** What the protocol itself needs of the network, beyond what features get. */
export interface OwnNetwork extends Network {
  /** `local`, `public`, or the private DHT's bootstrap nodes. */
  readonly name: string
  close(): Promise<void>
}

/** The node's swarms, on the network that its operator chose. */
export class SwarmNetwork implements OwnNetwork {
  readonly name: string
  readonly swarm: Swarm
  readonly #choice: NetworkChoice
  readonly #swarms: Swarm[] = []
  #hosted: Dht | undefined
  #marker: Uint8Array | undefined
  #isClosed = false

  static async open(choice: NetworkChoice, keyPair: KeyPair, loops: Loops): Promise<SwarmNetwork> {
    const hosted = isLocal(choice) ? await tryHostingDht(choice.localDhtPort) : undefined
    const network = new SwarmNetwork(choice, keyPair, hosted)
    if (!choice.public)
      loops.repeat('dht', isLocal(choice) ? LOCAL_CHECK_MS : PRIVATE_CHECK_MS, () => network.#tend())
    return network
  }

  private constructor(choice: NetworkChoice, keyPair: KeyPair, hosted: Dht | undefined) {
    this.name = networkName(choice)
    this.#choice = choice
    this.#hosted = hosted
    this.swarm = this.#addSwarm({ keyPair })
  }

  createDht(): Dht {
    return new Dht(dhtOptions(this.#choice))
  }

  /** Hyperswarm stops dialling at `maxPeers`, so at its default 64 readers would keep a host from fetching. */
  createSwarm(keyPair: KeyPair): Swarm {
    return this.#addSwarm({ keyPair, maxPeers: MAX_CONNECTIONS })
  }

  #addSwarm(options: { keyPair: KeyPair; maxPeers?: number }): Swarm {
    const swarm = new Swarm({ dht: this.createDht(), ...options })
    swarm.on('connection', (connection) => {
      connection.on('error', () => {}) // peers come and go; `close` follows
      if (swarm.connections.size > MAX_CONNECTIONS) connection.destroy()
    })
    this.#swarms.push(swarm)
    return swarm
  }

  onConnection(listener: (connection: Connection) => void): void {
    const offer = (connection: Connection) => connection.destroyed || listener(connection)
    this.swarm.on('connection', offer)
    for (const connection of this.swarm.connections) offer(connection)
  }

  /** Takes over the machine's DHT if its host has gone, and announces again if the DHT has forgotten us. */
  async #tend(): Promise<void> {
    const { dht } = this.swarm
    if (isLocal(this.#choice) && !this.#hosted) {
      this.#hosted = await tryHostingDht(this.#choice.localDhtPort)
      if (this.#isClosed) return this.#hosted?.destroy()
    }

    // A small DHT loses its records when its nodes restart. A record of our own shows when that has happened.
    if (this.#marker && (await dht.immutableGet(this.#marker).catch(() => null))) return
    const wasForgotten = this.#marker !== undefined
    const stored = await dht.immutablePut(randomBytes(16)).catch(() => null)
    this.#marker = stored?.hash ?? b4a.alloc(32)
    if (!wasForgotten || !stored || this.#isClosed) return
    for (const swarm of this.#swarms) {
      swarm.server.refresh()
      for (const topic of swarm.topics()) topic.refresh().catch(() => {})
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true
    await Promise.all(
      this.#swarms.map(async (swarm) => {
        // Taking our announcements back is a courtesy, and must not hang when the DHT is gone.
        const isDone = await within(
          GOODBYE_MS,
          swarm.destroy().then(() => true)
        )
        if (isDone) return
        for (const connection of swarm.connections) connection.destroy()
        await swarm.dht.destroy({ force: true })
      })
    )
    await this.#hosted?.destroy()
  }
}
