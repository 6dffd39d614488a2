// Hypercore's storage, below its sessions.
// @ts-expect-error The package ships no types.
import UntypedVerifier from 'hypercore/lib/verifier.js'
import type { TreeNode } from './crypto.ts'

/** What a core's key is the hash of. */
export interface Manifest {
  readonly version: number
  readonly allowPatch: boolean
  readonly quorum: number
  readonly signers: readonly { readonly publicKey: Uint8Array; readonly namespace: Uint8Array }[]
  /** The blocks that the core took over from another. They need no signature. */
  readonly prologue: { readonly length: number; readonly hash: Uint8Array } | null
}

export const manifests: {
  encodeManifest(manifest: Manifest): Uint8Array
  decodeManifest(encoded: Uint8Array): Manifest
  manifestHash(manifest: Manifest): Uint8Array
} = UntypedVerifier

export interface Head {
  readonly fork: number
  readonly length: number
  readonly rootHash: Uint8Array
  readonly signature: Uint8Array | null
}

export interface Hints {
  readonly contiguousLength: number
}

export interface Block {
  readonly index: number
  readonly value: Uint8Array
}

export interface StorageWrite {
  setHead(head: Head): void
  setHints(hints: Hints): void
  putBlock(index: number, value: Uint8Array): void
  putTreeNode(node: TreeNode): void
  putBitfieldPage(index: number, page: Uint8Array): void
  deleteBitfieldPageRange(start: number, end: number): void
  putUserData(key: string, value: Uint8Array): void
  putLocal(key: Uint8Array, value: Uint8Array): void
  flush(): Promise<unknown>
}

interface StorageRead {
  getTreeNode(index: number): Promise<TreeNode | null>
  getHints(): Promise<Hints | null>
  getLocal(key: Uint8Array): Promise<Uint8Array | null>
  tryFlush(): void
}

export interface CoreStorage {
  /** What it is asked for comes once `tryFlush` has been called. */
  read(): StorageRead
  write(): StorageWrite
  createBlockStream(range: { gte?: number; lt?: number }): AsyncIterable<Block>
  createUserDataStream(): AsyncIterable<{ key: string; value: Uint8Array }>
  close(): Promise<void>
}
