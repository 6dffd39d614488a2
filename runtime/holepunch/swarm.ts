// @ts-expect-error The package ships no types.
import UntypedDht from 'hyperdht'
// @ts-expect-error The package ships no types.
import UntypedSwarm from 'hyperswarm'
import type { KeyPair } from './crypto.ts'
import type { Emitter } from './emitter.ts'

/** An encrypted stream to one peer. */
export interface Connection extends Emitter<{ open: []; close: []; error: [Error] }> {
  readonly publicKey: Uint8Array
  readonly remotePublicKey: Uint8Array
  readonly opened: Promise<boolean>
  readonly destroyed: boolean
  destroy(error?: Error): void
}

interface DhtAddress {
  readonly host: string
  readonly port: number
}

export interface DhtOptions {
  readonly bootstrap?: readonly string[]
  readonly host?: string
  readonly port?: number | readonly [from: number, to: number]
  readonly ephemeral?: boolean
  readonly firewalled?: boolean
  readonly keyPair?: KeyPair
}

export interface Dht {
  readonly destroyed: boolean
  readonly io: { readonly networkInterfaces: { destroy(): Promise<void> } }
  address(): DhtAddress | null
  fullyBootstrapped(): Promise<void>
  /** The nodes in the routing table. */
  toArray(): DhtAddress[]
  immutablePut(value: Uint8Array): Promise<{ hash: Uint8Array }>
  immutableGet(hash: Uint8Array): Promise<object | null>
  connect(remotePublicKey: Uint8Array, options?: { keyPair?: KeyPair }): Connection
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
  readonly server: { refresh(): void }
  readonly connections: ReadonlySet<Connection>
  join(topic: Uint8Array, options?: { server?: boolean; client?: boolean; limit?: number }): Discovery
  joinPeer(publicKey: Uint8Array): void
  leavePeer(publicKey: Uint8Array): void
  topics(): Iterable<Discovery>
  listen(): Promise<void>
  flush(): Promise<boolean>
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
}) => Swarm = UntypedSwarm
