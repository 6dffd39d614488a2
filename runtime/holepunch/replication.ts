// Hypercore's replication, below the level of `get`: its proofs, its messages, and a replica's defences.
import type c from 'compact-encoding'
// @ts-expect-error The package ships no types.
import UntypedHypercore from 'hypercore'
// @ts-expect-error The package ships no types.
import untypedCaps from 'hypercore/lib/caps.js'
// @ts-expect-error The package ships no types.
import untypedMessages from 'hypercore/lib/messages.js'
import type { KeyPair, TreeNode } from './crypto.ts'
import type { Emitter } from './emitter.ts'
import type { CoreOptions, Corestore, ReplicationStream } from './hypercore.ts'
import type { DriveCore } from './hyperdrive.ts'
import type { Message } from './protomux.ts'
import type { Connection } from './swarm.ts'

/** `nodes` is how many siblings to send with it. */
export interface ProofRequest {
  readonly block?: { index: number; nodes: number }
  readonly hash?: { index: number; nodes: number }
  readonly seek?: { bytes: number; padding: number }
  readonly upgrade?: { start: number; length: number }
  readonly manifest?: boolean
}

export interface TreeProof {
  readonly block?: { value: Uint8Array | null; nodes: readonly TreeNode[] } | null
  readonly hash?: { nodes: readonly TreeNode[] } | null
  readonly seek?: { nodes: readonly TreeNode[] } | null
  readonly upgrade?: { nodes: readonly TreeNode[] } | null
}

/** A core, here or elsewhere. Nothing that it returns has been checked. */
export interface ProofSource {
  /** A peer answers `seek`; a session's own `proof` throws on it. */
  readonly canSeek?: true
  proof(request: ProofRequest): Promise<TreeProof>
}

export interface Sync {
  readonly fork: number
  readonly length: number
  readonly remoteLength: number
  readonly canUpgrade: boolean
  readonly uploading: boolean
  readonly downloading: boolean
  readonly hasManifest: boolean
}

interface Handshake {
  readonly seeks: boolean
  readonly capability: Uint8Array
}

export const wire: {
  readonly handshake: c.Encoder<Handshake>
  readonly sync: c.Encoder<Sync>
  readonly request: c.Encoder<ProofRequest & { id: number; fork: number }>
  readonly cancel: c.Encoder<{ request: number }>
  readonly data: c.Encoder<TreeProof & { request: number }>
  readonly noData: c.Encoder<{ request: number }>
} = untypedMessages.wire

interface ReplicationChannel {
  readonly drained: boolean
  addMessage<Value>(options: {
    encoding: c.Encoder<Value>
    onmessage?(value: Value): unknown
  }): Message<Value>
  open(handshake: Handshake): void
  close(): void
}

interface Muxed extends Connection {
  readonly isInitiator: boolean
  readonly handshakeHash: Uint8Array
  readonly userData: {
    createChannel(options: {
      protocol: string
      id: Uint8Array
      handshake: c.Encoder<Handshake>
      onclose(): void
      ondrain?(): void
    }): ReplicationChannel | null
  }
}

const Hypercore: {
  discoveryKey(key: Uint8Array): Uint8Array
  createProtocolStream(
    connection: Connection,
    options?: { ondiscoverykey(key: Uint8Array): unknown }
  ): unknown
} = UntypedHypercore

const caps: { replicate(isInitiator: boolean, key: Uint8Array, handshakeHash: Uint8Array): Uint8Array } =
  untypedCaps

/** The channel on which a core replicates, and the handshake that opens it. Null if the connection is gone. */
export function replicationChannel(
  connection: Connection,
  key: Uint8Array,
  listeners: { onclose(): void; ondrain?(): void }
) {
  Hypercore.createProtocolStream(connection)
  const { userData, isInitiator, handshakeHash } = connection as Muxed
  const id = Hypercore.discoveryKey(key)
  const channel = userData.createChannel({
    protocol: 'hypercore/alpha',
    id,
    handshake: wire.handshake,
    ...listeners
  })
  return (
    channel && {
      channel,
      handshake: { seeks: true, capability: caps.replicate(isInitiator, key, handshakeHash) }
    }
  )
}

/** Calls `offer` with the discovery key of each core that the peer asks for. */
export function onCoreWanted(connection: Connection, offer: (discoveryKey: Uint8Array) => void): void {
  Hypercore.createProtocolStream(connection, { ondiscoverykey: async (key) => offer(key) })
}

type Transfers = Emitter<
  Record<'download' | 'upload', [index: number, bytes: number, peer: { remotePublicKey: Uint8Array }]> & {
    'verification-error': [error: Error, request: unknown, answer: unknown, peer: { stream: Connection }]
  }
>

/** Nothing is read until `tryFlush`, and then all at once. */
interface Reads {
  getTreeNode(index: number): Promise<TreeNode | null>
  getBlock(index: number): Promise<Uint8Array | null>
  tryFlush(): void
}

export type ProvingCore = Transfers &
  DriveCore &
  ProofSource & {
    /** Set from the moment that the session is told to close. */
    readonly closing: Promise<void> | null
    readonly keyPair: KeyPair | null
    readonly core: { checkConflict(): Promise<boolean> }
    readonly state: { readonly storage: { read(): Reads } }
    replicate(connection: Connection): unknown
    /** Closes every session, and deletes the core. */
    purge(): Promise<void>
  }

interface ExtendedStore extends Corestore {
  get(options: CoreOptions | { discoveryKey: Uint8Array; active: false }): ProvingCore
  replicate(to: Connection | boolean): ReplicationStream
  list(): AsyncIterable<Uint8Array>
  readonly storage: {
    hasCore(discoveryKey: Uint8Array): Promise<boolean>
    flush(): Promise<void>
    compact(options: Record<string, number>): Promise<void>
  }
}

/** The same store, with the further methods that hosting and drives use. */
export function extended(store: Corestore): ExtendedStore {
  return store as ExtendedStore
}

/** A replica that never leaves the fork, or the branch of it, that it has. It downloads only while active. */
export async function openSteadfast(store: Corestore, key: Uint8Array, fork: number): Promise<ProvingCore> {
  const core = extended(store).get({ key, allowFork: false, active: false })
  await core.ready()
  // Shown two signed histories, Hypercore would close the core and hang up on every reader. This drops the second.
  core.core.checkConflict = async () => true
  await moveToFork(core, fork)
  return core
}

const NO_FORK = Number.MAX_SAFE_INTEGER

interface Upgrading {
  readonly replicator: { _shouldUpgrade(peer: { remoteFork: number }): boolean }
}

/** A new replica that hears what peers have, but takes nobody's word until it is moved to a fork. */
export async function openUndecided(store: Corestore, key: Uint8Array): Promise<ProvingCore> {
  const core = await openSteadfast(store, key, NO_FORK)
  const { replicator } = core.core as unknown as Upgrading
  // Hypercore does not count its requests to a peer on another fork, and sends them without end.
  const shouldUpgrade = replicator._shouldUpgrade.bind(replicator)
  replicator._shouldUpgrade = (peer) => peer.remoteFork === core.fork && shouldUpgrade(peer)
  return core
}

/** Even while it is empty, a steadfast replica listens only to peers on its own fork. Later it stays where it is. */
export async function moveToFork(core: DriveCore, fork: number): Promise<void> {
  if (core.length === 0 && core.fork !== fork) await core.state.truncate(0, fork)
}

/** What the core's tree has at these indexes, in one read. */
export function storedNodes(core: ProvingCore, indexes: readonly number[]): Promise<(TreeNode | null)[]> {
  const reads = core.state.storage.read()
  const nodes = indexes.map((index) => reads.getTreeNode(index))
  reads.tryFlush()
  return Promise.all(nodes)
}

export function storedLeaves(core: ProvingCore, blocks: readonly number[]): Promise<(TreeNode | null)[]> {
  return storedNodes(
    core,
    blocks.map((block) => 2 * block)
  )
}

/** As they are stored, and so not decrypted, in one read. */
export function storedBlocks(core: ProvingCore, indexes: readonly number[]): Promise<(Uint8Array | null)[]> {
  const reads = core.state.storage.read()
  const blocks = indexes.map((index) => reads.getBlock(index))
  reads.tryFlush()
  return Promise.all(blocks)
}

const FORCE = { blobGarbageCollectionPolicy: 1, bottommostLevelCompaction: 2 }

/** Rewrites the oldest `share` of the store without what has been deleted. Until then, RocksDB keeps the space. */
export async function compactStore(store: Corestore, share = 1): Promise<void> {
  const { storage } = extended(store)
  await storage.flush()
  await storage.compact({ ...FORCE, blobGarbageCollectionAgeCutoff: share })
}
