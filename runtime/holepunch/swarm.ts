// @ts-expect-error The package ships no types.
import UntypedDht from 'hyperdht'
// @ts-expect-error The package ships no types.
import UntypedSwarm from 'hyperswarm'
import type { KeyPair } from './crypto.ts'
import type { Emitter } from './emitter.ts'

export interface DhtAddress {
  readonly host: string
  readonly port: number
}

export interface UdpSocket extends Emitter<{ message: [packet: Uint8Array, from: DhtAddress] }> {
  trySend(packet: Uint8Array, port: number, host: string, ttl?: number): void
}

/** The UDX stream under a connection. */
interface RawStream {
  readonly socket: UdpSocket
  readonly remoteHost: string
  readonly remotePort: number
  readonly rtt: number
  readonly bytesReceived: number
}

/** An encrypted stream to one peer. */
export interface Connection extends Emitter<{ open: []; close: []; error: [Error]; data: [Uint8Array] }> {
  readonly publicKey: Uint8Array
  readonly remotePublicKey: Uint8Array
  readonly destroyed: boolean
  /** From the moment that it is told to end. */
  readonly destroying: boolean
  /** Null until it has opened. */
  readonly rawStream: RawStream | null
  /** Resolves once the peer has received all that was written so far; false if it never will. */
  flush(): Promise<boolean>
  sendKeepAlive(): void
  /** Ends the connection after this much silence. */
  setTimeout(timeoutMs: number): void
  resume(): void
  destroy(error?: Error): void
}

/** Whether a dial got through. Its own `opened` says so of any server that claims an open port, before a packet has passed. */
export async function isAnswered(dial: Connection): Promise<boolean> {
  return (await dial.flush()) && (dial.rawStream?.bytesReceived ?? 0) > 0
}

export interface DhtOptions {
  readonly bootstrap?: readonly string[]
  readonly host?: string
  /** The end of a range is not part of it. */
  readonly port?: number | readonly [from: number, to: number]
  /** Whether another port will do when that one is taken. */
  readonly anyPort?: boolean
  readonly ephemeral?: boolean
  readonly firewalled?: boolean
  /** Whether to find out at the start if the node is open. */
  readonly quickFirewall?: boolean
  readonly keyPair?: KeyPair
}

export interface ConnectOptions {
  readonly keyPair?: KeyPair
  /** A relay's key. The connection takes it until a direct way is found. */
  readonly relayThrough?: (() => Uint8Array | null) | null
  /** Where to ask for the server first. */
  readonly relayAddresses?: readonly DhtAddress[]
}

export interface Server {
  readonly listening: boolean
  /** The DHT nodes through which it can be dialled. */
  readonly relayAddresses: readonly DhtAddress[]
  listen(keyPair: KeyPair): Promise<unknown>
  refresh(): void
  close(): Promise<void>
}

export interface Query extends AsyncIterable<{ readonly peers: readonly { publicKey: Uint8Array }[] }> {
  finished(): Promise<void>
}

export interface Dht extends Emitter<{ close: [] }> {
  readonly destroyed: boolean
  readonly io: { readonly networkInterfaces: { destroy(): Promise<void> } }
  /** This node's address as others see it, once they agree. */
  readonly host: string | null
  /** Whether each of them sees another port. */
  readonly randomized: boolean
  readonly firewalled: boolean
  readonly listening: ReadonlySet<Server>
  address(): DhtAddress | null
  /** Null unless anybody can send to this node unasked. */
  remoteAddress(): DhtAddress | null
  bind(): Promise<void>
  fullyBootstrapped(): Promise<void>
  /** The nodes in the routing table, the latest to answer first. */
  toArray(): DhtAddress[]
  /** `to` is where that node saw the ping come from. */
  ping(node: DhtAddress): Promise<{ to: DhtAddress }>
  findNode(target: Uint8Array): Query
  lookup(topic: Uint8Array): Query
  announce(topic: Uint8Array, keyPair: KeyPair): Query
  unannounce(topic: Uint8Array, keyPair: KeyPair): Promise<void>
  immutablePut(value: Uint8Array): Promise<{ hash: Uint8Array }>
  immutableGet(hash: Uint8Array): Promise<object | null>
  connect(remotePublicKey: Uint8Array, options?: ConnectOptions): Connection
  createServer(
    options: Pick<ConnectOptions, 'relayThrough'>,
    onConnection: (connection: Connection) => void
  ): Server
  destroy(options?: { force?: boolean }): Promise<void>
}

export interface Discovery {
  flushed(): Promise<boolean>
  /** `limit` is how many peers to dial, from now on; left out, all. */
  refresh(options?: { limit: number }): Promise<void>
  destroy(): Promise<void>
}

export interface Swarm extends Emitter<{ connection: [Connection] }> {
  readonly keyPair: KeyPair
  readonly dht: Dht
  readonly server: Server
  /** How many dials are under way. */
  readonly connecting: number
  readonly connections: ReadonlySet<Connection>
  join(topic: Uint8Array, options?: { server?: boolean; client?: boolean; limit?: number }): Discovery
  joinPeer(publicKey: Uint8Array): void
  leavePeer(publicKey: Uint8Array): void
  topics(): Iterable<Discovery>
  listen(): Promise<void>
  flush(): Promise<boolean>
  /** Leaves every topic. */
  clear(): Promise<unknown>
  /** Destroys the swarm's DHT node too. */
  destroy(options?: { force?: boolean }): Promise<void>
}

export const Dht: {
  new (options: DhtOptions): Dht
  bootstrapper(port: number, host: string, options?: DhtOptions): Dht
} = UntypedDht

export const Swarm: new (options: {
  /** Required here: left out, Hyperswarm would reach for the public DHT. */
  dht: Dht
  keyPair?: KeyPair
  maxPeers?: number
  maxParallel?: number
  /** True for a peer that is neither dialled nor let in. */
  firewall?(publicKey: Uint8Array): boolean
}) => Swarm = UntypedSwarm
