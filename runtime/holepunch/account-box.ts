// libsodium's public-key box, addressed to an Ed25519 key. The sender's one-off key comes first.
import b4a from 'b4a'
// @ts-expect-error The package ships no types.
import untypedSodium from 'sodium-universal'
import { hash } from './crypto.ts'

type Bytes = Uint8Array

const sodium: {
  crypto_sign_ed25519_pk_to_curve25519(out: Bytes, publicKey: Bytes): void
  crypto_sign_ed25519_sk_to_curve25519(out: Bytes, secretKey: Bytes): void
  crypto_box_seed_keypair(publicKey: Bytes, secretKey: Bytes, seed: Bytes): void
  crypto_box_easy(box: Bytes, message: Bytes, nonce: Bytes, publicKey: Bytes, secretKey: Bytes): void
  crypto_box_open_easy(message: Bytes, box: Bytes, nonce: Bytes, publicKey: Bytes, secretKey: Bytes): boolean
} = untypedSodium

const KEY_BYTES = 32
const MAC_BYTES = 16
/** Each one-off key makes one box. */
const NONCE = b4a.alloc(24)

/**
 * For a `secret` that cannot be guessed: the one-off key follows from it, so that a repeated command makes the same
 * box. Undefined if `recipient` is no key.
 */
export function boxFor(recipient: Bytes, secret: Bytes): Bytes | undefined {
  const [theirs, publicKey, secretKey] = [b4a.alloc(KEY_BYTES), b4a.alloc(KEY_BYTES), b4a.alloc(KEY_BYTES)]
  const box = b4a.alloc(secret.length + MAC_BYTES)
  sodium.crypto_box_seed_keypair(publicKey, secretKey, hash([secret, recipient]))
  try {
    sodium.crypto_sign_ed25519_pk_to_curve25519(theirs, recipient)
    sodium.crypto_box_easy(box, secret, NONCE, theirs, secretKey)
  } catch {
    return undefined
  }
  return b4a.concat([publicKey, box])
}

/** Undefined unless it was made for this key. */
export function openBox(boxed: Bytes, signingKey: Bytes): Bytes | undefined {
  const [publicKey, box] = [boxed.subarray(0, KEY_BYTES), boxed.subarray(KEY_BYTES)]
  const [secretKey, secret] = [b4a.alloc(KEY_BYTES), b4a.alloc(box.length - MAC_BYTES)]
  sodium.crypto_sign_ed25519_sk_to_curve25519(secretKey, signingKey)
  return sodium.crypto_box_open_easy(secret, box, NONCE, publicKey, secretKey) ? secret : undefined
}
