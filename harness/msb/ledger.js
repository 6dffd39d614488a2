// A stand-in for Trac's Main Settlement Bus, for tests alone: its log, its balances and its rules.
// It shares no code with the product, so that the two cannot agree on a mistake.
import { createPublicKey, randomBytes, verify } from 'node:crypto'
import { blake3 } from '@noble/hashes/blake3.js'
import { bech32m } from '@scure/base'
import crypto from 'hypercore-crypto'

export const TNK = 10n ** 18n
export const FEE = 3n * 10n ** 16n

const NETWORKS = { mainnet: [918, 'trac'], testnet: [919, 'testtrac'] }
const TYPES = { addAdmin: 1, balance: 3, addWriter: 5, addIndexer: 8, removeIndexer: 9, transfer: 13 }

const hex = (bytes) => Buffer.from(bytes).toString('hex')
const digits = (value, bytes) => value.toString(16).padStart(2 * bytes, '0')
const randomHex = () => hex(randomBytes(32))
const isHex = (text, bytes) => typeof text === 'string' && new RegExp(`^[0-9a-f]{${2 * bytes}}$`).test(text)

export const encodePayload = (json) => Buffer.from(JSON.stringify(json)).toString('base64')

export class Ledger {
  /** `{ position, hash, payload }`, in order. Those from `confirmedLength` on are not final yet. */
  entries = []
  /** What a transfer costs from now on. */
  fee = FEE
  length = 0
  confirmedLength = 0
  /** False holds confirmations back until `confirm` is called. */
  confirmsAtOnce = true
  /** Every transfer that was ever submitted and well signed, by hash, so that a test can send it again. */
  overheard = new Map()
  /** What a validator adds to a transfer. */
  endorse = (_hash) => ({
    va: this.addressOf(Buffer.alloc(32, 7)),
    vn: randomHex(),
    vs: randomHex() + randomHex()
  })
  #indexerKeys = []
  #writerKeys = new Map()
  #byHash = new Map()
  /** For each address, `[position, change]`. */
  #changes = new Map()

  /** An empty one lacks even its admin, and is for replaying another's log. */
  constructor({ network = 'mainnet', isEmpty = false } = {}) {
    ;[this.networkId, this.prefix] = NETWORKS[network]
    this.admin = this.addressOf(Buffer.alloc(32, 9))
    if (!isEmpty) this.#decree(TYPES.addAdmin, 'cao', { iw: randomHex() })
  }

  get txv() {
    return hex(blake3(Buffer.from(this.#indexerKeys.join(''), 'hex')))
  }

  addressOf(publicKey) {
    return bech32m.encode(this.prefix, bech32m.toWords(publicKey))
  }

  /** Undefined for anything but an address of this network. */
  keyOf(address) {
    const { prefix, words } = bech32m.decodeUnsafe(String(address)) ?? {}
    return prefix === this.prefix && words.length === 52 ? bech32m.fromWords(words) : undefined
  }

  balanceOf(address, { isConfirmed = true } = {}) {
    const end = isConfirmed ? this.confirmedLength : this.length
    return (this.#changes.get(address) ?? []).reduce(
      (sum, [at, change]) => (at < end ? sum + change : sum),
      0n
    )
  }

  entryOf(hash) {
    return this.#byHash.get(hash)
  }

  /** `{ position, hash, from, to, amount }` of each transfer so far. */
  get transfers() {
    return this.entries.flatMap(({ position, hash, payload: { address: from, tro } }) =>
      tro ? { position, hash, from, to: tro.to, amount: BigInt(tro.am) } : []
    )
  }

  confirm(length = this.length) {
    this.confirmedLength = Math.max(this.confirmedLength, length)
  }

  /** Adds an entry as it is read back, without any check. */
  append(payload, position) {
    const { type, address, ...rest } = payload
    const [body] = Object.values(rest)
    const entry = { position, hash: body.tx, payload }
    const change = (whose, amount) =>
      this.#changes.set(whose, [...(this.#changes.get(whose) ?? []), [position, amount]])
    if (type === TYPES.addAdmin) this.#indexerKeys = [body.iw]
    if (type === TYPES.balance) change(body.ia, BigInt(body.am))
    if (type === TYPES.addWriter) this.#writerKeys.set(address, body.iw)
    if (type === TYPES.addIndexer) this.#indexerKeys.push(this.#writerKeys.get(body.ia))
    if (type === TYPES.removeIndexer)
      this.#indexerKeys = this.#indexerKeys.filter((key) => key !== this.#writerKeys.get(body.ia))
    if (type === TYPES.transfer) {
      change(address, -BigInt(body.am) - this.fee)
      change(body.to, BigInt(body.am))
    }
    this.entries.push(entry)
    this.#byHash.set(entry.hash, entry)
    this.length = position + 1
    if (this.confirmsAtOnce) this.confirm()
    return entry
  }

  hashOf({ txv, to, am, in: nonce }) {
    const text =
      digits(this.networkId, 4) + txv + hex(Buffer.from(to)) + am + nonce + digits(TYPES.transfer, 4)
    return hex(blake3(Buffer.from(text, 'hex')))
  }

  /** Executes a transfer as it is submitted. False if it is refused, which leaves no record. */
  submit(json) {
    const { type, address, tro = {} } = json
    const publicKey = this.keyOf(address)
    const isShaped =
      [tro.tx, tro.txv, tro.in].every((text) => isHex(text, 32)) && isHex(tro.am, 16) && isHex(tro.is, 64)
    if (type !== TYPES.transfer || !publicKey || !this.keyOf(tro.to) || !isShaped) return false
    const jwk = { kty: 'OKP', crv: 'Ed25519', x: Buffer.from(publicKey).toString('base64url') }
    const key = createPublicKey({ key: jwk, format: 'jwk' })
    if (
      this.hashOf(tro) !== tro.tx ||
      !verify(null, Buffer.from(tro.tx, 'hex'), key, Buffer.from(tro.is, 'hex'))
    )
      return false

    this.overhear(json)
    const amount = BigInt(`0x${tro.am}`)
    const isToSelf = tro.to === address
    const hasFunds = this.balanceOf(address, { isConfirmed: false }) >= (isToSelf ? 0n : amount) + this.fee
    if (tro.txv !== this.txv || this.#byHash.has(tro.tx) || !hasFunds) return false
    const stored = { ...tro, am: String(amount), ...this.endorse(tro.tx) }
    this.append({ type, address, tro: stored }, this.length + (isToSelf ? 2 : 4))
    return true
  }

  overhear(json) {
    if (json?.tro?.tx && !this.overheard.has(json.tro.tx)) this.overheard.set(json.tro.tx, json)
  }

  /** A transfer by whoever has these keys, ready for `submit`. Given another's fields, it takes that one's hash. */
  sign(
    { publicKey, secretKey },
    { to, amount, am = digits(amount, 16), txv = this.txv, in: nonce = randomHex() }
  ) {
    const fields = { txv, to, am, in: nonce }
    const tx = this.hashOf(fields)
    const is = hex(crypto.sign(Buffer.from(tx, 'hex'), secretKey))
    return { type: TYPES.transfer, address: this.addressOf(publicKey), tro: { tx, ...fields, is } }
  }

  /** As a wallet would. Gives the hash, and throws if it is refused. */
  send(keys, to, amount) {
    const json = this.sign(keys, { to, amount })
    if (!this.submit(json)) throw new Error(`The MSB refused ${amount} from ${json.address}`)
    return json.tro.tx
  }

  fund(address, amount) {
    this.#decree(TYPES.balance, 'bio', { ia: address, am: String(amount) })
  }

  /** Changes the txv. What it returns removes that indexer again, which brings the old txv back. */
  addIndexer() {
    const ia = this.addressOf(randomBytes(32))
    this.#decree(TYPES.addWriter, 'rao', { iw: randomHex() }, ia)
    this.#decree(TYPES.addIndexer, 'aco', { ia })
    return () => this.#decree(TYPES.removeIndexer, 'aco', { ia })
  }

  /** Other people's business: so many positions that concern nobody here. */
  skip(positions) {
    this.length += positions
    if (this.confirmsAtOnce) this.confirm()
  }

  #decree(type, name, body, address = this.admin) {
    this.append({ type, address, [name]: { tx: randomHex(), txv: this.txv, ...body } }, this.length + 2)
  }
}
