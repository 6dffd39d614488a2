// HyperDHT's mutable records. Whoever has one with its signature can store it again, without its secret key.
// @ts-expect-error The package ships no types.
import untypedPersistent from 'hyperdht/lib/persistent.js'
import type { KeyPair } from './crypto.ts'
import type { Dht } from './swarm.ts'

export interface MutableRecord {
  readonly publicKey: Uint8Array
  /** The DHT keeps the record with the highest. */
  readonly seq: number
  readonly value: Uint8Array
  readonly signature: Uint8Array
}

interface MutableDht extends Dht {
  mutableGet(publicKey: Uint8Array): Promise<Omit<MutableRecord, 'publicKey'> | null>
  mutablePut(
    keyPair: Pick<KeyPair, 'publicKey'>,
    value: Uint8Array,
    options: { seq: number; signMutable(): Uint8Array }
  ): Promise<unknown>
}

const persistent: {
  signMutable(seq: number, value: Uint8Array, keyPair: KeyPair): Uint8Array
  verifyMutable(signature: Uint8Array, seq: number, value: Uint8Array, publicKey: Uint8Array): boolean
} = untypedPersistent

export function signRecord(keyPair: KeyPair, seq: number, value: Uint8Array): MutableRecord {
  return { publicKey: keyPair.publicKey, seq, value, signature: persistent.signMutable(seq, value, keyPair) }
}

export function isSigned({ publicKey, seq, value, signature }: MutableRecord): boolean {
  return persistent.verifyMutable(signature, seq, value, publicKey)
}

/** The latest whose signature holds. */
export async function getRecord(dht: Dht, publicKey: Uint8Array): Promise<MutableRecord | undefined> {
  const found = await (dht as MutableDht).mutableGet(publicKey)
  return found ? { publicKey, seq: found.seq, value: found.value, signature: found.signature } : undefined
}

export async function putRecord(
  dht: Dht,
  { publicKey, seq, value, signature }: MutableRecord
): Promise<void> {
  await (dht as MutableDht).mutablePut({ publicKey }, value, { seq, signMutable: () => signature })
}
