// This account's own transactions. Each is on the disk before it is sent, and stays until it is final.
import b4a from 'b4a'
import { assert } from '../../contract/kernel/assert.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { keyText } from '../../contract/kernel/table.ts'
import { grouped } from '../../contract/kernel/words.ts'
import type { Receipt } from '../../contract/ledger/receipts.ts'
import { decodeTransaction, idOf } from '../../contract/transaction.ts'
import type { LocalStore } from '../api/node.ts'
import type { Delivery, Parcel } from './delivery.ts'

export const MAX_PENDING = { txs: 16_384, bytes: 256 * 1024 * 1024 }

/** The row that counts this account's transactions that were seen to be final. */
const SETTLED = 'settled'

/** The transaction that an idempotency key stands for, and a digest of what it asked. */
interface KeyRecord {
  readonly tx: string
  readonly request: string
}

export interface Sent {
  readonly id: string
  readonly mark: string
  /** The receipt of whichever transaction used its nonce. */
  readonly receipt: Promise<Receipt>
}

interface Posted extends Sent {
  readonly code: number
  /** Resolves once the transaction is on the disk. */
  readonly stored: Promise<void>
}

type Row = string | KeyRecord
type Write = readonly [key: string, row: Row | undefined]

interface OutboxParts {
  readonly rows: LocalStore<Row>
  readonly delivery: Delivery
  readonly subnetKey: Uint8Array
  hasSynced(): boolean
  /** Told when the disk fails, after which no nonce can be trusted. */
  fail(error: unknown): void
}

export class Outbox {
  readonly #parts: OutboxParts
  readonly #pending = new Map<string, Posted>()
  #pendingBytes = 0
  #nextNonce = 0
  #settled = 0
  #writes: Write[] = []
  #written: Promise<void> | undefined
  #lastWrite: Promise<unknown> = Promise.resolve()

  constructor(parts: OutboxParts) {
    this.#parts = parts
  }

  get size(): number {
    return this.#pending.size
  }

  /** Takes up what an earlier run left unfinished. */
  async load(): Promise<void> {
    this.#settled = Number((await this.#parts.rows.get(SETTLED)) ?? 0)
    for await (const [, text] of this.#parts.rows.scan({ prefix: 'tx/' })) {
      if (typeof text === 'string') this.#track(b4a.from(text, 'base64'), () => Promise.resolve())
    }
  }

  find(id: string): Posted | undefined {
    return this.#pending.get(id)
  }

  async recordOf(key: string): Promise<KeyRecord | undefined> {
    const row = await this.#parts.rows.get(`key/${key}`)
    return typeof row === 'object' ? row : undefined
  }

  /** Signs with the next nonce, given the one that the final state expects. */
  post(
    finalNonce: number,
    signWith: (nonce: number) => Uint8Array,
    keyed?: { key: string; request: string }
  ): Posted {
    if (this.size >= MAX_PENDING.txs || this.#pendingBytes >= MAX_PENDING.bytes) {
      const message = `${grouped(this.size)} transactions are pending already. Wait for them; /stats says if they are stuck.`
      throw new SuretyError('too_many_pending', message)
    }
    // After a power cut or damage, the state at hand may be older than what this node has seen.
    const leastNonce = this.#parts.hasSynced() ? 0 : this.#settled
    const bytes = signWith(Math.max(this.#nextNonce, finalNonce, leastNonce))
    return this.#track(bytes, (rowKey, id) => {
      const writes: Write[] = [[rowKey, b4a.toString(bytes, 'base64')]]
      if (keyed) writes.push([`key/${keyed.key}`, { tx: id, request: keyed.request }])
      return this.#write(writes)
    })
  }

  /** Resolves when nothing is left to write. */
  async flushed(): Promise<void> {
    await this.#lastWrite
  }

  #track(bytes: Uint8Array, store: (rowKey: string, id: string) => Promise<void>): Posted {
    const tx = decodeTransaction(this.#parts.subnetKey, bytes)?.tx
    assert(tx, 'the outbox holds only transactions')
    const id = idOf(tx)
    const rowKey = `tx/${keyText(tx.nonce)}`
    const stored = store(rowKey, id)

    const receipt = new Promise<Receipt>((resolve) => {
      const settle: Parcel['settle'] = (found) => {
        this.#pending.delete(id)
        this.#pendingBytes -= bytes.length
        this.#settled = Math.max(this.#settled, tx.nonce + 1)
        this.#write([[rowKey, undefined]]).catch(() => {})
        resolve(found)
      }
      stored.then(() => this.#parts.delivery.add({ tx, bytes, settle }), this.#parts.fail)
    })

    const posted = { id, mark: tx.mark, code: tx.code, stored, receipt }
    this.#pending.set(id, posted)
    this.#pendingBytes += bytes.length
    this.#nextNonce = tx.nonce + 1
    return posted
  }

  /** Whatever gathers during one write goes to the disk in the next, under one sync. */
  #write(writes: readonly Write[]): Promise<void> {
    this.#writes.push(...writes)
    if (this.#written) return this.#written
    this.#written = this.#lastWrite.then(() => {
      const group = this.#writes
      this.#writes = []
      this.#written = undefined
      // A deletion that a power cut undoes only makes us look for a receipt again.
      const durable = group.some(([, row]) => row !== undefined)
      return this.#parts.rows.write([...group, [SETTLED, String(this.#settled)]], { durable })
    })
    this.#lastWrite = this.#written.catch(() => {})
    return this.#written
  }
}
