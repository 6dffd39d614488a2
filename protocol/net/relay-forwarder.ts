// Passes UDX packets from one peer to another. UDX can do that itself, but not within a limit.
import type { RelayStream } from '../../runtime/holepunch/blind-relay.ts'
import { randomBytes } from '../../runtime/holepunch/crypto.ts'
import type { DhtAddress, UdpSocket } from '../../runtime/holepunch/swarm.ts'
import { FairLimit } from './fair-limit.ts'

/** A UDX packet starts with this byte, and has the receiving stream's id at this offset. */
const UDX = { magic: 255, idOffset: 4, headerBytes: 20 }
/**
 * A peer leaves the relay as soon as it has a direct way. What the other has sent by then is only ever
 * sent again through the relay, and the connection would hang without it.
 */
const LINGER_MS = 15_000

interface Endpoint extends DhtAddress {
  readonly socket: UdpSocket
  readonly streamId: number
}

const viewOf = (bytes: Uint8Array) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length)

/** One peer's half of a relayed connection. */
export class Leg implements RelayStream {
  readonly id: number
  readonly destroy: () => void
  peer: Endpoint | undefined
  other: this | undefined

  constructor(id: number, destroy: () => void) {
    this.id = id
    this.destroy = destroy
  }

  relayTo(other: this): void {
    this.other = other
  }

  /** It has no events, since it ends only with its peer's session. */
  on(): this {
    return this
  }

  off(): this {
    return this
  }
}

export class RelayForwarder {
  relayedBytes = 0
  /** Shared by address as well as by leg, since anybody can open many connections. */
  readonly #limit: FairLimit<Leg | string>
  readonly #legs = new Map<number, Leg>()
  readonly #sockets = new Set<UdpSocket>()

  constructor(bytesPerSecond: number) {
    this.#limit = new FairLimit(bytesPerSecond)
  }

  createLeg(): Leg {
    const id = viewOf(randomBytes(4)).getUint32(0)
    if (this.#legs.has(id)) return this.createLeg()
    const remove = () => {
      this.#legs.delete(id)
      leg.peer = undefined
    }
    const leg = new Leg(id, () => setTimeout(remove, LINGER_MS).unref())
    this.#legs.set(id, leg)
    return leg
  }

  connect(leg: Leg, peer: Endpoint): void {
    leg.peer = peer
    // UDX hands over as a plain message any packet whose stream it does not know.
    if (!this.#sockets.has(peer.socket)) peer.socket.on('message', this.#forward)
    this.#sockets.add(peer.socket)
  }

  close(): void {
    for (const socket of this.#sockets) socket.off('message', this.#forward)
  }

  /** What is over the limit is dropped, as by any router, and the sender slows down. */
  readonly #forward = (packet: Uint8Array, from: DhtAddress): void => {
    const bytes = packet.length
    if (bytes < UDX.headerBytes || packet[0] !== UDX.magic) return
    const header = viewOf(packet)
    const leg = this.#legs.get(header.getUint32(UDX.idOffset, true))
    const to = leg?.other?.peer
    if (!to || leg.peer?.host !== from.host || leg.peer.port !== from.port) return
    if (!this.#limit.take(bytes, [leg, from.host, to.host])) return

    header.setUint32(UDX.idOffset, to.streamId, true)
    to.socket.trySend(packet, to.port, to.host)
    this.relayedBytes += bytes
  }
}
