// libsodium's secret box, with a random nonce in front.
import b4a from 'b4a'
import { randomBytes, sodium } from './crypto.ts'

const { crypto_secretbox_MACBYTES: MAC_BYTES, crypto_secretbox_NONCEBYTES: NONCE_BYTES } = sodium

export function box(message: Uint8Array, key: Uint8Array): Uint8Array {
  const nonce = randomBytes(NONCE_BYTES)
  const sealed = b4a.alloc(message.length + MAC_BYTES)
  sodium.crypto_secretbox_easy(sealed, message, nonce, key)
  return b4a.concat([nonce, sealed])
}

/** Undefined unless `box` made it with this key. */
export function unbox(boxed: Uint8Array, key: Uint8Array): Uint8Array | undefined {
  if (boxed.length < NONCE_BYTES + MAC_BYTES) return undefined
  const [nonce, sealed] = [boxed.subarray(0, NONCE_BYTES), boxed.subarray(NONCE_BYTES)]
  const message = b4a.alloc(sealed.length - MAC_BYTES)
  return sodium.crypto_secretbox_open_easy(message, sealed, nonce, key) ? message : undefined
}
