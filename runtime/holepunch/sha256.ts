// @ts-expect-error The package ships no types.
import untypedSodium from 'sodium-universal'

/** SHA-256 in steps. A state is plain bytes, so a copy of it resumes where the original stood. */
interface Sha256Steps {
  readonly crypto_hash_sha256_STATEBYTES: number
  crypto_hash_sha256_init(state: Uint8Array): void
  crypto_hash_sha256_update(state: Uint8Array, input: Uint8Array): void
  crypto_hash_sha256_final(state: Uint8Array, out: Uint8Array): void
}

export const sha256Steps: Sha256Steps = untypedSodium
