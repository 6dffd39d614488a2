// @ts-expect-error The package ships no types.
import UntypedCorestore from 'corestore'
// @ts-expect-error The package ships no types.
import UntypedHypercore from 'hypercore'
import './hypercore-held-blocks.ts'
import './hypercore-sync.ts'
import './hypercore-verify.ts'
import type { KeyPair } from './crypto.ts'
import type { Emitter } from './emitter.ts'
import type { Connection } from './swarm.ts'

export interface ReplicationStream extends Emitter<{ error: [Error] }> {
  pipe(other: ReplicationStream): ReplicationStream
  destroy(): void
}

export interface Download {
  done(): Promise<void>
  destroy(): void
}

export interface Hypercore
  extends Emitter<{
    append: []
    'peer-add': []
    download: [index: number]
    truncate: [length: number, fork: number]
    close: []
  }> {
  readonly key: Uint8Array
  readonly discoveryKey: Uint8Array
  readonly length: number
  readonly signedLength: number
  readonly contiguousLength: number
  readonly byteLength: number
  readonly fork: number
  readonly writable: boolean
  readonly peers: readonly {
    readonly remoteLength: number
    readonly remoteContiguousLength: number
    readonly remotePublicKey: Uint8Array
  }[]
  ready(): Promise<void>
  close(): Promise<void>
  get(index: number, options?: { wait?: boolean; timeout?: number }): Promise<Uint8Array | null>
  getUserData(key: string): Promise<Uint8Array | null>
  setUserData(key: string, value: Uint8Array): Promise<void>
  has(start: number, end?: number): Promise<boolean>
  append(blocks: Uint8Array | readonly Uint8Array[]): Promise<unknown>
  update(options?: { wait?: boolean }): Promise<boolean>
  /** A stream that replicates this core alone. */
  replicate(isInitiator: boolean): ReplicationStream
  treeHash(length?: number): Promise<Uint8Array>
  /** An `end` of -1 follows the core as it grows. */
  download(range: { start: number; end: number; linear?: boolean }): Download
}

export interface CoreOptions {
  readonly key?: Uint8Array
  readonly name?: string
  readonly keyPair?: KeyPair
  readonly manifest?: object
  readonly active?: boolean
  readonly allowFork?: boolean
  readonly writable?: boolean
}

export interface Corestore {
  readonly manifestVersion: number
  ready(): Promise<void>
  close(): Promise<void>
  get(options: CoreOptions): Hypercore
  namespace(name: string): Corestore
  session(): Corestore
  createKeyPair(name: string): Promise<KeyPair>
  replicate(connection: Connection): unknown
}

/** The RocksDB database under a corestore. */
interface CoreStorage {
  readonly path: string
}

export const Corestore: new (
  directory: string | CoreStorage,
  options?: {
    primaryKey?: Uint8Array
    unsafe?: boolean
    allowBackup?: boolean
    globalCache?: { maxSize: number }
  }
) => Corestore = UntypedCorestore

/** For a store of drives. Each open Hyperbee would else keep 65,536 blocks in memory, at over 1 kB each. */
export const SMALL_BEE_CACHES = { globalCache: { maxSize: 4096 } }

const Hypercore: {
  defaultStorage(directory: string, options: { writeBufferSize: number }): CoreStorage
  key(manifest: { version: number; signers: readonly { publicKey: Uint8Array }[] }): Uint8Array
} = UntypedHypercore

export const { defaultStorage: coreStorage } = Hypercore

/** Our mends reach only the copy of the package that this file loads. */
export const isMended = (core: Hypercore): boolean => core instanceof UntypedHypercore

/** The key of the core that `publicKey` alone signs. */
export function coreKeyOf(store: Corestore, publicKey: Uint8Array): Uint8Array {
  return Hypercore.key({ version: store.manifestVersion, signers: [{ publicKey }] })
}
