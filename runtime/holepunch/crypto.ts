import b4a from 'b4a'
// @ts-expect-error The package ships no types.
import untypedCrypto from 'hypercore-crypto'
// @ts-expect-error The package ships no types.
import untypedSodium from 'sodium-universal'

export interface KeyPair {
  readonly publicKey: Uint8Array
  readonly secretKey: Uint8Array
}

/** A node of a hypercore's Merkle tree, at its flat-tree index. */
export interface TreeNode {
  readonly index: number
  readonly size: number
  readonly hash: Uint8Array
}

interface HypercoreCrypto {
  keyPair(seed?: Uint8Array): KeyPair
  sign(message: Uint8Array, secretKey: Uint8Array): Uint8Array
  verify(message: Uint8Array, signature: Uint8Array, publicKey: Uint8Array): boolean
  /** BLAKE2b-256 of the parts, joined. */
  hash(parts: Uint8Array | readonly Uint8Array[]): Uint8Array
  data(block: Uint8Array): Uint8Array
  parent(a: TreeNode, b: TreeNode): Uint8Array
  tree(roots: readonly TreeNode[]): Uint8Array
  discoveryKey(key: Uint8Array): Uint8Array
  randomBytes(length: number): Uint8Array
}

interface Sodium {
  crypto_core_ed25519_is_valid_point(point: Uint8Array): boolean
  crypto_generichash(out: Uint8Array, input: Uint8Array): void
  crypto_hash_sha256(out: Uint8Array, input: Uint8Array): void
  crypto_secretbox_easy(box: Uint8Array, message: Uint8Array, nonce: Uint8Array, key: Uint8Array): void
  crypto_secretbox_open_easy(
    message: Uint8Array,
    box: Uint8Array,
    nonce: Uint8Array,
    key: Uint8Array
  ): boolean
  crypto_pwhash(
    out: Uint8Array,
    password: Uint8Array,
    salt: Uint8Array,
    opsLimit: number,
    memoryLimit: number,
    algorithm: number
  ): void
  sodium_memcmp(a: Uint8Array, b: Uint8Array): boolean
  readonly crypto_pwhash_ALG_ARGON2I13: number
  readonly crypto_pwhash_ALG_ARGON2ID13: number
  readonly crypto_pwhash_SALTBYTES: number
  readonly crypto_secretbox_MACBYTES: number
  readonly crypto_secretbox_NONCEBYTES: number
}

const crypto: HypercoreCrypto = untypedCrypto

export const { keyPair, sign, verify, hash, discoveryKey, randomBytes } = crypto
export const { data: leafHash, parent: parentHash, tree: rootsHash } = crypto
export const sodium: Sodium = untypedSodium

/** As `hash` of one part, which is much quicker than a list. */
export function hashOf(bytes: Uint8Array): Uint8Array {
  const out = b4a.allocUnsafe(32)
  sodium.crypto_generichash(out, bytes)
  return out
}
