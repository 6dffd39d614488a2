// hypercore-crypto 3.7.0 hands libsodium a list of parts for each Merkle node, which costs several times what hashing
// them does. These give the same hashes from one buffer.
import b4a from 'b4a'
// @ts-expect-error The package ships no types.
import untypedCrypto from 'hypercore-crypto'
import { hashOf, type TreeNode } from './crypto.ts'

const LEAF = 0
const PARENT = 1
/** The node's type, and its size in 64 bits. */
const HEAD_BYTES = 9
const HASH_BYTES = 32
/** A larger block is not worth copying. */
const MAX_COPIED_BYTES = 2048

const crypto: {
  data(block: Uint8Array): Uint8Array
  parent(a: TreeNode, b: TreeNode): Uint8Array
} = untypedCrypto
const { data: hashLarge, parent: hashOdd } = crypto

const input = b4a.alloc(HEAD_BYTES + MAX_COPIED_BYTES)
const parentInput = input.subarray(0, HEAD_BYTES + 2 * HASH_BYTES)
const head = new DataView(input.buffer, input.byteOffset, HEAD_BYTES)

function writeHead(type: number, size: number): void {
  head.setUint8(0, type)
  head.setUint32(1, size % 2 ** 32, true)
  head.setUint32(5, Math.floor(size / 2 ** 32), true)
}

crypto.data = (block) => {
  if (block.byteLength > MAX_COPIED_BYTES) return hashLarge(block)
  writeHead(LEAF, block.byteLength)
  input.set(block, HEAD_BYTES)
  return hashOf(input.subarray(0, HEAD_BYTES + block.byteLength))
}

crypto.parent = (a, b) => {
  const size = a.size + b.size
  // A peer can claim anything. What no tree holds is left to the library, so nothing stale is ever hashed.
  if (a.hash.length !== HASH_BYTES || b.hash.length !== HASH_BYTES || !Number.isSafeInteger(size) || size < 0)
    return hashOdd(a, b)
  const isSwapped = a.index > b.index
  writeHead(PARENT, size)
  input.set(isSwapped ? b.hash : a.hash, HEAD_BYTES)
  input.set(isSwapped ? a.hash : b.hash, HEAD_BYTES + HASH_BYTES)
  return hashOf(parentInput)
}
