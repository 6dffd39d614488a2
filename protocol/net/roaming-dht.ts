// A DHT node whose connections fall back on a relay, and which can start afresh at a new address.
import { assumeOnline, relearnAddress, retestFirewall } from '../../runtime/holepunch/dht-internals.ts'
import {
  type Connection,
  type ConnectOptions,
  Dht,
  type DhtAddress,
  type DhtOptions,
  type Server
} from '../../runtime/holepunch/swarm.ts'

/** A live peer acknowledges a keep-alive within a round trip, or after one or two retries. */
const SIGN_OF_LIFE_MS = 4000

interface Relays {
  /** The one to fall back on. */
  chosen(): Uint8Array | null
  /** Where the relay with this key listens, if it is this node's own. */
  localAddressOf?(key: Uint8Array): DhtAddress | undefined
}

export class RoamingDht extends Dht {
  readonly #isKnownOpen: boolean
  readonly #relays: Relays
  readonly #relay: () => Uint8Array | null
  readonly #connections = new Set<Connection>()

  constructor(options: DhtOptions, relays: Relays) {
    super(options)
    this.#isKnownOpen = options.firewalled === false
    // Whoever is open is reached directly by anybody.
    this.#relay = () => (this.remoteAddress() ? null : relays.chosen())
    this.#relays = relays
  }

  /** A dial without options is one to a relay, as HyperDHT makes them, and so gets none. */
  override connect(publicKey: Uint8Array, options?: ConnectOptions): Connection {
    if (options) return this.#track(super.connect(publicKey, { ...options, relayThrough: this.#relay }))
    // A host may name our own relay, and not every router turns round packets to its own address.
    const local = this.#relays.localAddressOf?.(publicKey)
    return this.#track(super.connect(publicKey, local && { relayAddresses: [local] }))
  }

  /** The server names the relay in its handshake, so a reader needs to know of none. */
  override createServer(options: object, onConnection: (connection: Connection) => void): Server {
    return super.createServer({ ...options, relayThrough: this.#relay }, (connection) =>
      onConnection(this.#track(connection))
    )
  }

  /** True if it had taken itself for firewalled, and is not. */
  async turnsOutOpen(): Promise<boolean> {
    await this.fullyBootstrapped()
    return !this.destroyed && (await retestFirewall(this))
  }

  /** After sleep, an outage, or a move to another address. */
  async recover(hasMoved: boolean): Promise<void> {
    if (this.destroyed) return
    assumeOnline(this)
    this.#dropDeadConnections()
    if (hasMoved) await relearnAddress(this, { isKnownOpen: this.#isKnownOpen })
  }

  /** Hyperswarm dials no peer again while it has a connection to it, and UDX is slow to give one up. */
  #dropDeadConnections(): void {
    for (const connection of this.#connections) {
      const { rawStream } = connection
      if (!rawStream) continue
      const { bytesReceived } = rawStream
      connection.sendKeepAlive()
      const timer = setTimeout(() => {
        if (rawStream.bytesReceived === bytesReceived) connection.destroy()
      }, SIGN_OF_LIFE_MS)
      connection.once('close', () => clearTimeout(timer))
    }
  }

  #track(connection: Connection): Connection {
    this.#connections.add(connection)
    connection.once('close', () => this.#connections.delete(connection))
    return connection
  }
}
