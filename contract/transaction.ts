// A transaction on the wire: sender (32 bytes), signature (64), then the body: nonce, salt, op code, fields.
import b4a from 'b4a'
import c from 'compact-encoding'
import { hash, hashOf, verify } from '../runtime/holepunch/crypto.ts'
import { type Address, addressOf, toHex } from './kernel/address.ts'
import { MAX_TX_BYTES } from './limits.ts'

const TRANSACTION = hash(b4a.from('surety/transaction/1'))
const KEY_END = 32
const SIGNATURE_END = KEY_END + 64
const MARK_BYTES = 6
const ID_ADDRESS_END = 17
const ADDRESS_START = 'trac1'

export interface TxBody {
  readonly nonce: number
  /** Eight random bytes, so that two devices with one key never sign the same transaction. */
  readonly salt: Uint8Array
  readonly code: number
  readonly payload: Uint8Array
}

export interface Transaction {
  readonly sender: Address
  readonly nonce: number
  readonly code: number
  readonly payload: Uint8Array
  /** The start of its digest, which tells it from another with the same nonce. */
  readonly mark: string
}

const bodyCodec: c.Encoder<TxBody> = {
  preencode(state, { nonce, salt, code, payload }) {
    c.uint.preencode(state, nonce)
    c.fixed8.preencode(state, salt)
    c.uint.preencode(state, code)
    c.raw.preencode(state, payload)
  },
  encode(state, { nonce, salt, code, payload }) {
    c.uint.encode(state, nonce)
    c.fixed8.encode(state, salt)
    c.uint.encode(state, code)
    c.raw.encode(state, payload)
  },
  decode: (state) => ({
    nonce: c.uint.decode(state),
    salt: c.fixed8.decode(state),
    code: c.uint.decode(state),
    payload: c.raw.decode(state)
  })
}

/** The subnet's key is signed but not sent, so a transaction is worthless on any other subnet. */
function digestOf(subnetKey: Uint8Array, publicKey: Uint8Array, body: Uint8Array): Uint8Array {
  return hashOf(b4a.concat([TRANSACTION, subnetKey, publicKey, body]))
}

export function encodeTransaction(
  subnetKey: Uint8Array,
  publicKey: Uint8Array,
  body: TxBody,
  sign: (digest: Uint8Array) => Uint8Array
): Uint8Array {
  const encoded = c.encode(bodyCodec, body)
  return b4a.concat([publicKey, sign(digestOf(subnetKey, publicKey, encoded)), encoded])
}

/** A transaction whose signature has not been checked yet. */
export interface Unverified {
  readonly tx: Transaction
  readonly digest: Uint8Array
  readonly signature: Uint8Array
  readonly publicKey: Uint8Array
}

/** Null for anything that is not shaped like a transaction. */
export function decodeTransaction(subnetKey: Uint8Array, bytes: Uint8Array): Unverified | null {
  if (bytes.length <= SIGNATURE_END || bytes.length > MAX_TX_BYTES) return null
  const publicKey = bytes.subarray(0, KEY_END)
  const body = bytes.subarray(SIGNATURE_END)
  try {
    const { nonce, code, payload } = c.decode(bodyCodec, body)
    const digest = digestOf(subnetKey, publicKey, body)
    const tx = {
      sender: addressOf(publicKey),
      nonce,
      code,
      payload,
      mark: toHex(digest.subarray(0, MARK_BYTES))
    }
    return { tx, digest, signature: bytes.subarray(KEY_END, SIGNATURE_END), publicKey }
  } catch {
    return null
  }
}

/** Null unless the bytes are a transaction that its sender signed for this subnet. */
export function openTransaction(subnetKey: Uint8Array, bytes: Uint8Array): Transaction | null {
  const decoded = decodeTransaction(subnetKey, bytes)
  return decoded && verify(decoded.digest, decoded.signature, decoded.publicKey) ? decoded.tx : null
}

/** An id holds enough to find its receipt, which spares the state an index of every transaction. */
export function idOf({ sender, nonce, mark }: Pick<Transaction, 'sender' | 'nonce' | 'mark'>): string {
  return `${sender.slice(ADDRESS_START.length, ID_ADDRESS_END)}-${nonce}-${mark}`
}

export function parseId(id: string): { addressStart: string; nonce: number; mark: string } | null {
  const [, start, nonce, mark] = /^([0-9a-z]{12})-(\d{1,15})-([0-9a-f]{12})$/.exec(id) ?? []
  return mark === undefined ? null : { addressStart: ADDRESS_START + start, nonce: Number(nonce), mark }
}
