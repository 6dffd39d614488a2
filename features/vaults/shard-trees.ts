// The Merkle trees of all of a vault's shards, in one file. With them and the stripes, any block of any shard can be
// made and proved, so nobody but its host stores a shard. The file is only a cache: 80 bytes for each block.
import b4a from 'b4a'
import c from 'compact-encoding'
import fs from 'fs/promises'
import path from 'path'
import type { Vault } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { areRootsOf, leafOf, subtreesOf, treeIndex } from '../../contract/hosting/proof.ts'
import { type Address, toHex } from '../../contract/kernel/address.ts'
import { KeyedQueue, type Node } from '../../protocol/index.ts'
import { hash, type TreeNode } from '../../runtime/holepunch/crypto.ts'
import { grow } from '../proofs/tree.ts'
import { seal } from './seal.ts'
import { NODE_BYTES, readNode, writeNode } from './segment.ts'
import { encode, PIECE_BYTES, type Stripe, type StripeSource } from './stripes.ts'

/** It starts with how many stripes it has. */
const HEADER_BYTES = 8
const READ_AHEAD_BYTES = 4 * 2 ** 20
const STRIPES_PER_SAVE = 1024

/** As much of a deal's terms as its shards' bytes depend on. */
export interface Coding {
  readonly sponsor: Address
  readonly replicas: number
  readonly vault: Vault
}

/** Deals that follow one another share a vault. Nobody else's can have its name. */
export function nameOf({ sponsor, replicas, vault: { need, salt, signer, keyHash } }: Coding): string {
  return toHex(hash(b4a.from([sponsor, replicas, need, salt, signer, keyHash].join())))
}

export const treesFolder = (node: Node) => path.join(node.directory, 'vaults')

/** Keyed by file, of whichever node. */
const writers = new KeyedQueue<string>()

export class ShardTrees {
  readonly #file: string
  readonly #handle: fs.FileHandle
  readonly #need: number
  readonly #shards: readonly number[]

  static async open(node: Node, coding: Coding): Promise<ShardTrees> {
    const file = path.join(treesFolder(node), nameOf(coding))
    await fs.mkdir(treesFolder(node), { recursive: true })
    await (await fs.open(file, 'a')).close()
    return new ShardTrees(file, await fs.open(file, 'r+'), coding)
  }

  private constructor(file: string, handle: fs.FileHandle, { replicas, vault }: Coding) {
    this.#file = file
    this.#handle = handle
    this.#need = vault.need
    this.#shards = Array.from({ length: replicas }, (_, shard) => shard)
  }

  async length(): Promise<number> {
    return c.decode(c.uint64, await this.#read(0, HEADER_BYTES))
  }

  async node(shard: number, index: number): Promise<TreeNode> {
    return readNode(index, await this.#read(this.#rowAt(index) + shard * NODE_BYTES, NODE_BYTES))
  }

  roots(shard: number, length: number): Promise<TreeNode[]> {
    return Promise.all(subtreesOf(length).map((subtree) => this.node(shard, treeIndex(subtree))))
  }

  /** Whether every one of these is the shard that was worked out here. Only then do they fit together. */
  async agreeWith(pins: readonly Pin[]): Promise<boolean> {
    for (const [shard, pin] of pins.entries()) {
      if (pin.length > (await this.length()) || !areRootsOf(pin, await this.roots(shard, pin.length)))
        return false
    }
    return true
  }

  truncate(length: number): Promise<void> {
    return writers.run(this.#file, async () => {
      if (length < (await this.length())) await this.#save(length)
    })
  }

  /** Codes, seals and hashes the stripes that it lacks. It keeps what it has done if `onStripe` or the source throws. */
  extend(
    length: number,
    source: StripeSource,
    sealKey: Uint8Array,
    onStripe: (done: number, total: number) => void
  ): Promise<void> {
    return writers.run(this.#file, async () => {
      const start = await this.length()
      if (start >= length) return
      const roots = await Promise.all(this.#shards.map((shard) => this.roots(shard, start)))
      const window = Math.ceil(READ_AHEAD_BYTES / (this.#need * PIECE_BYTES))
      const ahead: Promise<Stripe>[] = []
      let done = start
      try {
        while (done < length) {
          while (ahead.length < window && done + ahead.length < length) {
            const stripe = source.stripe(done + ahead.length)
            stripe.catch(() => {}) // reported in its turn
            ahead.push(stripe)
          }
          const stripe = await ahead.shift()
          if (stripe) await this.#add(done, stripe, roots, sealKey)
          if (++done % STRIPES_PER_SAVE === 0) await this.#save(done)
          onStripe(done - start, length - start)
        }
      } finally {
        if (done > start) await this.#save(done)
      }
    })
  }

  close(): Promise<void> {
    return writers.run(this.#file, () => this.#handle.close())
  }

  async #add(index: number, stripe: Stripe, roots: TreeNode[][], sealKey: Uint8Array): Promise<void> {
    const rows = new Map<number, Uint8Array>()
    for (const { shard, bytes } of encode(stripe, this.#need, this.#shards)) {
      for (const node of grow(roots[shard] ?? [], leafOf(index, seal(sealKey, shard, index, bytes)))) {
        const row = rows.get(node.index) ?? b4a.alloc(this.#shards.length * NODE_BYTES)
        writeNode(row, shard * NODE_BYTES, node)
        rows.set(node.index, row)
      }
    }
    await Promise.all([...rows].map(([at, row]) => this.#write(this.#rowAt(at), row)))
  }

  /** The nodes reach the disk before the length that vouches for them. */
  async #save(length: number): Promise<void> {
    await this.#handle.datasync()
    await this.#write(0, c.encode(c.uint64, length))
    await this.#handle.datasync()
  }

  #rowAt(index: number): number {
    return HEADER_BYTES + index * this.#shards.length * NODE_BYTES
  }

  async #write(position: number, bytes: Uint8Array): Promise<void> {
    // A write may take only a part, such as just before the disk is full.
    for (let done = 0; done < bytes.length; ) {
      done += (await this.#handle.write(bytes, done, bytes.length - done, position + done)).bytesWritten
    }
  }

  async #read(position: number, size: number): Promise<Uint8Array> {
    const bytes = b4a.alloc(size)
    await this.#handle.read(bytes, 0, size, position)
    return bytes
  }
}
