// Sealing: each block of each shard is encrypted with a stream of its own, and carries a tag.
// Without the seal key, neither the drive nor the other shards say anything about a shard's bytes.
import b4a from 'b4a'
import c from 'compact-encoding'
import type { Vault } from '../../contract/hosting/deal.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { manifestOf } from '../../runtime/holepunch/computed-core.ts'
import type { Manifest } from '../../runtime/holepunch/core-storage.ts'
import { hash, sodium } from '../../runtime/holepunch/crypto.ts'

export const TAG_BYTES = sodium.crypto_secretbox_MACBYTES

const SEAL = b4a.from('surety/vault/seal/1')
const SHARD = b4a.from('surety/vault/shard/1')

/** One way: the seal key gives away nothing of the secret, and so nothing of the files. */
export function sealKeyOf(secret: Uint8Array, { salt, need }: Pick<Vault, 'salt' | 'need'>): Uint8Array {
  return hash([SEAL, secret, fromHex(salt), Uint8Array.of(need)])
}

export function shardManifest({ signer }: Pick<Vault, 'signer'>, shard: number): Manifest {
  return manifestOf(fromHex(signer), hash([SHARD, Uint8Array.of(shard)]))
}

function nonceOf(shard: number, stripe: number): Uint8Array {
  const nonce = b4a.alloc(sodium.crypto_secretbox_NONCEBYTES)
  nonce.set(c.encode(c.uint64, stripe))
  nonce[8] = shard
  return nonce
}

export function seal(key: Uint8Array, shard: number, stripe: number, piece: Uint8Array): Uint8Array {
  const block = b4a.allocUnsafe(piece.length + TAG_BYTES)
  sodium.crypto_secretbox_easy(block, piece, nonceOf(shard, stripe), key)
  return block
}

/** Undefined unless the block was sealed with this key, for just this place. */
export function unseal(
  key: Uint8Array,
  shard: number,
  stripe: number,
  block: Uint8Array
): Uint8Array | undefined {
  if (block.length <= TAG_BYTES) return undefined
  const piece = b4a.allocUnsafe(block.length - TAG_BYTES)
  return sodium.crypto_secretbox_open_easy(piece, block, nonceOf(shard, stripe), key) ? piece : undefined
}
