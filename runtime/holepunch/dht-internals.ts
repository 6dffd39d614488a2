// What HyperDHT has no method for. All of it relies on the internals of hyperdht and dht-rpc.
import { randomBytes } from './crypto.ts'
import type { Dht, DhtAddress, UdpSocket } from './swarm.ts'

const LOOPBACK = '127.0.0.1'

interface Internals {
  ephemeral: boolean
  firewalled: boolean
  _nat: object
  _nonePersistentSamples: string[]
  readonly nodes: { toArray(): { sampled: number }[] }
  readonly health: { reset(): void }
  readonly io: {
    ephemeral: boolean
    firewalled: boolean
    readonly serverSocket: UdpSocket
    onmessage(socket: UdpSocket, packet: Uint8Array, from: DhtAddress): void
  }
  readonly _router: { peerHandshake(...args: unknown[]): Promise<{ serverAddress: DhtAddress }> }
  _updateNetworkState(onlyFirewall: boolean): Promise<boolean>
}

const internalsOf = (dht: Dht) => dht as unknown as Internals

/** Once it has taken itself for offline, a quiet node never announces again. */
export function assumeOnline(dht: Dht): void {
  internalsOf(dht).health.reset()
}

/** A node asks each of its contacts for its own address only twice an hour, and is never firewalled again once open. */
export async function relearnAddress(dht: Dht, { isKnownOpen }: { isKnownOpen: boolean }): Promise<void> {
  const inner = internalsOf(dht)
  inner._nat = new (inner._nat.constructor as new () => object)()
  inner._nonePersistentSamples = []
  for (const node of inner.nodes.toArray()) node.sampled = 0
  for (const part of [inner, inner.io]) Object.assign(part, { ephemeral: true, firewalled: !isKnownOpen })
  await dht.findNode(randomBytes(32)).finished()
}

/** True if it turns out to be open. Its own test at the start races its first look-up, and often loses. */
export function retestFirewall(dht: Dht): Promise<boolean> {
  return internalsOf(dht)._updateNetworkState(true)
}

/** Tells where the DHT saw each server that this node dials. A relayed connection does not show that. */
export function onServerAddress(dht: Dht, listener: (address: DhtAddress) => void): void {
  const router = internalsOf(dht)._router
  const handshake = router.peerHandshake.bind(router)
  router.peerHandshake = async (...args) => {
    const reply = await handshake(...args)
    listener(reply.serverAddress)
    return reply
  }
}

/**
 * Has an open node reach its own machine's public address over loopback, since not every NAT turns
 * such packets round. Call it in the tick that made the node.
 */
export function loopBack(dht: Dht, publicHost: string): void {
  const { io } = internalsOf(dht)
  const receive = io.onmessage.bind(io)
  io.onmessage = (socket, packet, { host, port }) =>
    receive(socket, packet, { host: host === LOOPBACK ? publicHost : host, port })

  const redirect = () => {
    const socket = io.serverSocket
    const send = socket.trySend.bind(socket)
    socket.trySend = (packet, port, host, ttl) =>
      send(packet, port, host === publicHost ? LOOPBACK : host, ttl)
  }
  dht.bind().then(redirect, () => {})
}
