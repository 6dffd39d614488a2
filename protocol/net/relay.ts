// A blind relay: it joins two peers that cannot reach each other, and cannot read what they send.
import b4a from 'b4a'
import { MINUTE_MS } from '../../contract/kernel/words.ts'
import { BlindRelay } from '../../runtime/holepunch/blind-relay.ts'
import { hash, type KeyPair } from '../../runtime/holepunch/crypto.ts'
import type { Connection, Dht, Server } from '../../runtime/holepunch/swarm.ts'
import { type Leg, RelayForwarder } from './relay-forwarder.ts'
import { Sessions } from './relay-sessions.ts'

/** The same for every subnet, so that a reader who has only a link finds a relay. */
export const RELAY_TOPIC = hash(b4a.from('surety/relay/1'))

/** The DHT forgets after twenty. */
const ANNOUNCE_MS = 5 * MINUTE_MS
const MAX_SESSIONS = 4096
/** A session asks for one pairing, in about a hundred bytes. This bounds what it can make the relay hold. */
const MAX_SESSION_BYTES = 1024

export class Relay {
  readonly keyPair: KeyPair
  readonly #dht: Dht
  readonly #server: Server
  readonly #forwarder: RelayForwarder
  readonly #pairings: BlindRelay<Leg>
  readonly #sessions = new Sessions<Connection>(MAX_SESSIONS)
  readonly #timer = setInterval(() => this.announce(), ANNOUNCE_MS)

  constructor(dht: Dht, keyPair: KeyPair, bytesPerSecond: number) {
    this.keyPair = keyPair
    this.#dht = dht
    this.#forwarder = new RelayForwarder(bytesPerSecond)
    this.#pairings = new BlindRelay({ createStream: () => this.#forwarder.createLeg() })
    this.#server = dht.createServer({}, (connection) => this.#accept(connection))
  }

  get relayedBytes(): number {
    return this.#forwarder.relayedBytes
  }

  async listen(): Promise<void> {
    await this.#server.listen(this.keyPair)
    await this.announce()
  }

  async announce(): Promise<void> {
    if (this.#dht.destroyed) return
    const announcing = this.#dht.announce(RELAY_TOPIC, this.keyPair)
    await announcing.finished().catch(() => {})
  }

  /** Stops at once, and resolves when the DHT has been told. */
  async close(): Promise<void> {
    clearInterval(this.#timer)
    this.#forwarder.close()
    for (const connection of this.#sessions) connection.destroy()
    await Promise.allSettled([this.#server.close(), this.#dht.unannounce(RELAY_TOPIC, this.keyPair)])
  }

  #accept(connection: Connection): void {
    connection.on('error', () => {})
    if (!connection.rawStream) {
      connection.destroy()
      return
    }
    const { socket, remoteHost: host, remotePort: port } = connection.rawStream
    this.#sessions.add(host, connection)?.destroy()
    connection.once('close', () => this.#sessions.delete(host, connection))

    let receivedBytes = 0
    connection.on('data', ({ length }) => {
      receivedBytes += length
      if (receivedBytes > MAX_SESSION_BYTES) connection.destroy()
    })
    this.#pairings
      .accept(connection, { id: connection.remotePublicKey })
      .on('error', () => {})
      // A peer sends its packets from where it holds its session, so nobody can aim the relay at a third party.
      .on('pair', (_isInitiator, _token, leg, streamId) =>
        this.#forwarder.connect(leg, { socket, host, port, streamId })
      )
  }
}
