import { bech32m } from '@scure/base'
import b4a from 'b4a'

/** `trac1…`: the bech32m form of an Ed25519 public key. */
export type Address = string

const PREFIX = 'trac'
const KEY_BYTES = 32

export function addressOf(publicKey: Uint8Array): Address {
  return bech32m.encode(PREFIX, bech32m.toWords(publicKey))
}

/** Throws on anything but a well-formed address. */
export function publicKeyOf(address: Address): Uint8Array {
  const { prefix, bytes } = bech32m.decodeToBytes(address)
  if (prefix !== PREFIX || bytes.length !== KEY_BYTES) throw new Error(`Not an address: ${address}`)
  return b4a.from(bytes)
}

export function toHex(bytes: Uint8Array): string {
  return b4a.toString(bytes, 'hex')
}

export function fromHex(hex: string): Uint8Array {
  return b4a.from(hex, 'hex')
}
