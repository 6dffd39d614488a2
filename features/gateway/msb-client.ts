// An MSB node's HTTP interface. Every answer is checked for its shape, and none carries a proof.
import b4a from 'b4a'
import {
  accountAt,
  bigEndian,
  creditsToCover,
  msbAddressOf,
  TRANSFER_TYPE,
  type Transfer
} from '../../contract/backing/msb.ts'
import { MAX_POSITION } from '../../contract/backing/report-op.ts'
import type { Address } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { isRecord } from '../../contract/kernel/schema.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import type { MsbNetwork } from '../../contract/membership/subnet.ts'
import { messageOf } from '../../protocol/index.ts'
import { FetchRefused, fetchJson } from '../../runtime/fetch-json.ts'

/** The most positions that one listing may span. */
export const MAX_SPAN = 1000
const MAX_ANSWER_BYTES = 4 * 1024 * 1024
const TIMEOUT_MS = 15 * SECOND_MS
/** An answer may be 2 MB at most, and entries of other types have sizes that nobody has promised. */
const PAYLOADS_AT_ONCE = 200

const HASH = /^[0-9a-f]{64}$/i
const DECIMAL = /^\d{1,39}$/

export interface LoggedTransfer {
  readonly position: number
  readonly hash: string
  /** Both as the MSB spells them. */
  readonly from: string
  readonly to: string
  readonly amount: string
  readonly nonce: string
}

export interface SignedTransfer extends Transfer {
  readonly hash: string
  readonly signature: string
}

function fieldOf(value: unknown, name: string): unknown {
  return isRecord(value) ? value[name] : undefined
}

export function payloadOf(network: MsbNetwork, from: Address, transfer: SignedTransfer): string {
  const { hash, txv, to, amount, nonce, signature } = transfer
  const am = bigEndian(BigInt(amount), 16)
  const tro = { tx: hash, txv, to: msbAddressOf(network, to), am, in: nonce, is: signature }
  const json = JSON.stringify({ type: TRANSFER_TYPE, address: msbAddressOf(network, from), tro })
  return b4a.toString(b4a.from(json), 'base64')
}

export class MsbClient {
  readonly network: MsbNetwork
  readonly #root: string
  readonly #name: string
  readonly #aborts = new Set<() => void>()

  constructor(url: string, network: MsbNetwork) {
    this.network = network
    this.#root = `${url.replace(/(\/v1)?\/*$/, '')}/v1`
    // The rest of the URL may hold a password.
    this.#name = `The MSB node at ${new URL(url).host}`
  }

  close(): void {
    for (const abort of [...this.#aborts]) abort()
  }

  async txv(): Promise<string> {
    return this.#text(await this.#ask('/txv'), 'txv', HASH).toLowerCase()
  }

  /** In credits, rounded up. */
  async fee(): Promise<number> {
    const credits = creditsToCover(BigInt(this.#text(await this.#ask('/fee'), 'fee', DECIMAL)))
    if (Number.isSafeInteger(credits)) return credits
    throw this.#failure('gives no proper "fee"')
  }

  async confirmedLength(): Promise<number> {
    return this.#position(await this.#ask('/confirmed-length'))
  }

  async confirmedBalance(address: Address): Promise<bigint> {
    const answer = await this.#ask(`/balance/${msbAddressOf(this.network, address)}?confirmed=true`).catch(
      (error) => {
        if (!(error.cause instanceof FetchRefused && error.cause.status === 400)) throw error
        throw this.#failure(`refuses the addresses of ${this.network}, so it must be on another network`)
      }
    )
    return BigInt(this.#text(answer, 'balance', DECIMAL))
  }

  /** Who sent the transfer with this hash. Undefined until it is confirmed. */
  async senderOf(hash: string): Promise<Address | undefined> {
    const answer = await this.#ask(`/tx/${hash}`).catch((error) => {
      if (!(error.cause instanceof FetchRefused && error.cause.status === 404)) throw error
    })
    return answer === undefined
      ? undefined
      : this.account(this.#text(fieldOf(answer, 'txDetails'), 'address'))
  }

  account(msbAddress: string): Address {
    const address = accountAt(this.network, msbAddress)
    if (address) return address
    throw this.#failure(`names a sender that is no address of ${this.network}`)
  }

  /** In order, without `to` itself. That must not pass the confirmed length, or the list is cut short in silence. */
  async transfersIn(from: number, to: number): Promise<LoggedTransfer[]> {
    const listed = this.#list(await this.#ask(`/tx-hashes/${from}/${to}`), 'hashes')
      .map((item) => ({ hash: this.#text(item, 'hash', HASH), position: this.#position(item) }))
      .sort((a, b) => a.position - b.position)
    if (listed.some(({ position }, at) => position < from || position >= (listed[at + 1]?.position ?? to)))
      throw this.#failure('lists entries outside the range, or two in one place')

    const payloads = new Map<unknown, unknown>()
    for (let at = 0; at < listed.length; at += PAYLOADS_AT_ONCE) {
      const hashes = listed.slice(at, at + PAYLOADS_AT_ONCE).map(({ hash }) => hash)
      for (const result of this.#list(await this.#ask('/tx-payloads-bulk', { hashes }), 'results'))
        payloads.set(fieldOf(result, 'hash'), fieldOf(result, 'payload'))
    }
    return listed.flatMap(({ hash, position }) => {
      const payload = payloads.get(hash)
      if (typeof fieldOf(payload, 'type') !== 'number') throw this.#failure(`lacks the entry at ${position}`)
      return fieldOf(payload, 'type') === TRANSFER_TYPE ? this.#transfer(payload, hash, position) : []
    })
  }

  /** Never rejects, and tells nothing: an accepted transfer may fail, and a refused one may be confirmed. */
  async broadcast(from: Address, transfer: SignedTransfer): Promise<void> {
    await this.#ask('/broadcast-transaction', { payload: payloadOf(this.network, from, transfer) }).catch(
      () => {}
    )
  }

  #transfer(payload: unknown, hash: string, position: number): LoggedTransfer {
    const tro = fieldOf(payload, 'tro')
    const amount = BigInt(this.#text(tro, 'am', DECIMAL))
    if (amount >> 128n) throw this.#failure('gives an amount of over 128 bits')
    const [from, to] = [this.#text(payload, 'address'), this.#text(tro, 'to')]
    const nonce = this.#text(tro, 'in').toLowerCase()
    return { position, hash: hash.toLowerCase(), from, to, amount: String(amount), nonce }
  }

  async #ask(path: string, body?: object): Promise<unknown> {
    const limits = { maxBytes: MAX_ANSWER_BYTES, timeoutMs: TIMEOUT_MS, aborts: this.#aborts }
    return fetchJson(this.#root + path, limits, body).catch((cause) => {
      throw this.#failure(`cannot be read: ${messageOf(cause)}`, cause)
    })
  }

  #text(value: unknown, name: string, form = /^/): string {
    const text = fieldOf(value, name)
    if (typeof text === 'string' && form.test(text)) return text
    throw this.#failure(`gives no proper "${name}"`)
  }

  #list(value: unknown, name: string): unknown[] {
    const list = fieldOf(value, name)
    if (Array.isArray(list)) return list
    throw this.#failure(`gives no proper "${name}"`)
  }

  #position(value: unknown): number {
    const position = fieldOf(value, 'confirmed_length')
    if (
      typeof position === 'number' &&
      Number.isInteger(position) &&
      position >= 0 &&
      position <= MAX_POSITION
    )
      return position
    throw this.#failure('gives no proper "confirmed_length"')
  }

  #failure(problem: string, cause?: unknown): SuretyError {
    return new SuretyError('msb_unavailable', `${this.#name} ${problem}.`, { cause })
  }
}
