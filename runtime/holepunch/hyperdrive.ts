// @ts-expect-error The package ships no types.
import untypedBlockMap from 'hyperblobs/lib/block-map.js'
// @ts-expect-error The package ships no types.
import UntypedHyperdrive from 'hyperdrive'
import type { Manifest } from './core-storage.ts'
import type { KeyPair } from './crypto.ts'
import type { Corestore, Hypercore } from './hypercore.ts'

export interface DrivePeer {
  readonly remotePublicKey: Uint8Array
  readonly remoteSynced: boolean
  readonly remoteFork: number
  readonly remoteLength: number
  /** How many blocks it holds from the start, without a gap. */
  readonly remoteContiguousLength: number
}

export interface DriveCore extends Hypercore {
  readonly peers: readonly DrivePeer[]
  readonly manifest: Manifest | null
  /** Null unless this store writes it. */
  readonly keyPair: KeyPair | null
  /** How long this session, and those made from it, wait for a block. 0 is for ever. */
  timeout: number
  readonly state: {
    /** Unlike the session's own `truncate`, it needs no secret key. */
    truncate(length: 0, fork: number): Promise<void>
    /** Its author's, for its present length. */
    readonly signature: Uint8Array | null
  }
  session(): DriveCore
  /** The block that holds a byte, and the byte's place in it. */
  seek(byteOffset: number): Promise<[index: number, offset: number]>
  setActive(isActive: boolean): void
  clear(start: number, end: number): Promise<unknown>
}

/** Where a file's bytes lie in the blobs core. With `blockMap`, these blocks list the ones that hold them. */
export interface BlobId {
  readonly blockOffset: number
  readonly blockLength: number
  readonly byteOffset: number
  readonly byteLength: number
  readonly blockMap?: boolean
}

export interface MappedBlock {
  readonly index: number
  readonly byteLength: number
}

/** Hyperblobs reads no longer map. */
export const MAX_MAPPED_BLOCKS = 64 * 8192

/** The blocks of a block map, as Hyperblobs writes them. */
export function encodeBlockMap(blocks: readonly MappedBlock[]): Uint8Array[] {
  return untypedBlockMap.encode({ version: 0, blocks })
}

export interface Hyperblobs {
  readonly core: DriveCore
  getBlockMap(id: BlobId): Promise<{ blocks: MappedBlock[] } | null>
}

interface EntryValue {
  readonly executable: boolean
  readonly linkname: string | null
  readonly blob: BlobId | null
  readonly metadata: unknown
}

/** Its author may have stored any JSON under any name. */
export interface RawEntry {
  readonly key: string
  readonly value: unknown
}

interface DriveBee {
  getHeader(): Promise<{ protocol: string; metadata: object | null } | null>
  get(key: string): Promise<RawEntry | null>
  getBySeq(seq: number): Promise<RawEntry>
  put(key: string, value: unknown): Promise<void>
  del(key: string): Promise<void>
}

export interface Hyperdrive {
  readonly key: Uint8Array
  readonly discoveryKey: Uint8Array
  readonly version: number
  readonly core: DriveCore
  readonly db: DriveBee
  ready(): Promise<void>
  /** Closes the store that it was given too. */
  close(): Promise<void>
  getBlobs(): Promise<Hyperblobs>
  checkout(version: number): Hyperdrive
  /** Its changes appear all at once, on `flush`. */
  batch(): Hyperdrive
  flush(): Promise<void>
  entries(range: { gte: string; lt: string }): AsyncIterable<RawEntry>
  putEntry(name: string, value: EntryValue): Promise<void>
  del(name: string): Promise<void>
}

export const Hyperdrive: {
  new (
    store: Corestore,
    key: Uint8Array | null,
    options: { encryptionKey?: Uint8Array | undefined; active?: boolean }
  ): Hyperdrive
  /** The key of the drive that this namespace would write. */
  getDriveKey(store: Corestore): Promise<Uint8Array>
  /** The key of a drive's blobs. Null for the oldest drives, which name it in their first block instead. */
  getContentKey(manifest: object, key: Uint8Array): Uint8Array | null
  getContentManifest(manifest: object, key: Uint8Array): object
} = UntypedHyperdrive
