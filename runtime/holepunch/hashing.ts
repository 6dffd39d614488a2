import b4a from 'b4a'
// @ts-expect-error The package ships no types.
import untypedSodium from 'sodium-universal'

const sodium: {
  readonly crypto_generichash_STATEBYTES: number
  crypto_generichash_init(state: Uint8Array, key: null, byteCount: number): void
  crypto_generichash_update(state: Uint8Array, input: Uint8Array): void
  crypto_generichash_final(state: Uint8Array, out: Uint8Array): void
  crypto_shorthash(out: Uint8Array, input: Uint8Array, key: Uint8Array): void
} = untypedSodium

const HASH_BYTES = 32

/** SipHash-2-4, as short text: 64 bits that only a holder of the key can work out, or make alike. */
export function shortHash(bytes: Uint8Array, key: Uint8Array): string {
  const out = b4a.allocUnsafe(8)
  sodium.crypto_shorthash(out, bytes, key.subarray(0, 16))
  return b4a.toString(out, 'base64')
}

/** BLAKE2b-256 of bytes that come in pieces: what `b2sum -l 256` prints. */
export class Hasher {
  readonly #state = b4a.alloc(sodium.crypto_generichash_STATEBYTES)
  #hex: string | undefined

  constructor() {
    sodium.crypto_generichash_init(this.#state, null, HASH_BYTES)
  }

  add(bytes: Uint8Array): void {
    sodium.crypto_generichash_update(this.#state, bytes)
  }

  /** Ends the input. */
  hex(): string {
    if (this.#hex !== undefined) return this.#hex
    const hash = b4a.allocUnsafe(HASH_BYTES)
    sodium.crypto_generichash_final(this.#state, hash)
    this.#hex = b4a.toString(hash, 'hex')
    return this.#hex
  }
}
