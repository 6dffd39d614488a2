// libsodium's sealed box, addressed to an Ed25519 key.
import b4a from 'b4a'
// @ts-expect-error The package ships no types.
import untypedSodium from 'sodium-universal'
import type { KeyPair } from './crypto.ts'

interface SealedBoxes {
  readonly crypto_box_SEALBYTES: number
  crypto_sign_ed25519_pk_to_curve25519(out: Uint8Array, publicKey: Uint8Array): void
  crypto_sign_ed25519_sk_to_curve25519(out: Uint8Array, secretKey: Uint8Array): void
  crypto_box_seal(out: Uint8Array, message: Uint8Array, publicKey: Uint8Array): void
  crypto_box_seal_open(out: Uint8Array, box: Uint8Array, publicKey: Uint8Array, secret: Uint8Array): boolean
}

const sodium: SealedBoxes = untypedSodium

function boxKeyOf(publicKey: Uint8Array): Uint8Array {
  const key = b4a.alloc(32)
  sodium.crypto_sign_ed25519_pk_to_curve25519(key, publicKey)
  return key
}

export function seal(message: Uint8Array, publicKey: Uint8Array): Uint8Array {
  const sealed = b4a.alloc(message.length + sodium.crypto_box_SEALBYTES)
  sodium.crypto_box_seal(sealed, message, boxKeyOf(publicKey))
  return sealed
}

/** Undefined unless it was sealed for this key. */
export function unseal(sealed: Uint8Array, { publicKey, secretKey }: KeyPair): Uint8Array | undefined {
  if (sealed.length < sodium.crypto_box_SEALBYTES) return undefined
  const secret = b4a.alloc(32)
  sodium.crypto_sign_ed25519_sk_to_curve25519(secret, secretKey)
  const message = b4a.alloc(sealed.length - sodium.crypto_box_SEALBYTES)
  return sodium.crypto_box_seal_open(message, sealed, boxKeyOf(publicKey), secret) ? message : undefined
}
