import { bech32m } from '@scure/base'
import b4a from 'b4a'

/** `trac1…`: the bech32m form of an Ed25519 public key. */
export type Address = string

const PREFIX = 'trac'
const KEY_BYTES = 32

const ALPHABET = b4a.from('qpzry9x8gf2tvdw0s3jn54khce6mua7l')
const KEY_WORDS = 52
const CHECK_WORDS = 6
const GENERATOR = [0x3b6a57b2, 0x26508e6d, 0x1ea119fa, 0x3d4233dd, 0x2a1462b3]
const BECH32M = 0x2bc830a3
/** What each value of the checksum's top five bits adds as it is shifted out. */
const REMAINDERS = Array.from({ length: 32 }, (_, top) =>
  GENERATOR.reduce((sum, term, bit) => ((top >> bit) & 1 ? sum ^ term : sum), 0)
)

const checkWith = (check: number, word: number) =>
  ((check & 0x1ffffff) << 5) ^ word ^ (REMAINDERS[check >> 25] ?? 0)

const prefixCodes = [...b4a.from(PREFIX)]
const PREFIX_CHECK = [
  ...prefixCodes.map((code) => code >> 5),
  0,
  ...prefixCodes.map((code) => code & 31)
].reduce(checkWith, 1)
const letters = b4a.from(`${PREFIX}1`.padEnd(PREFIX.length + 1 + KEY_WORDS + CHECK_WORDS))

/** BIP 350, for a key of 32 bytes. Every transaction needs this, and the library's general encoder is ten times slower. */
export function addressOf(publicKey: Uint8Array): Address {
  if (publicKey.length !== KEY_BYTES) return bech32m.encode(PREFIX, bech32m.toWords(publicKey))
  let at = PREFIX.length + 1
  let check = PREFIX_CHECK
  for (let bit = 0; bit < 5 * KEY_WORDS; bit += 5) {
    const pair = ((publicKey[bit >> 3] ?? 0) << 8) | (publicKey[(bit >> 3) + 1] ?? 0)
    const word = (pair >> (11 - (bit & 7))) & 31
    check = checkWith(check, word)
    letters[at++] = ALPHABET[word] ?? 0
  }
  for (let count = 0; count < CHECK_WORDS; count++) check = checkWith(check, 0)
  for (let shift = 25; shift >= 0; shift -= 5)
    letters[at++] = ALPHABET[((check ^ BECH32M) >> shift) & 31] ?? 0
  return b4a.toString(letters, 'latin1')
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
