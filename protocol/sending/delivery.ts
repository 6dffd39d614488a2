// Gets signed transactions to an indexer, again and again if need be, and watches for their receipts.
import type { Address } from '../../contract/kernel/address.ts'
import { type Receipt, receiptAt, receipts } from '../../contract/ledger/receipts.ts'
import { MAX_BATCH_TXS } from '../../contract/limits.ts'
import type { Transaction } from '../../contract/transaction.ts'
import type { Loop } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import type { FinalState, Snapshot } from '../log/final-state.ts'
import { HERE, type Mesh, type Way } from '../net/mesh.ts'
import type { Neighbour } from '../net/neighbour.ts'

/** What may be on its way at once: under what an indexer queues for one peer. */
const WINDOW = { txs: 3 * MAX_BATCH_TXS, bytes: 8 * 1024 * 1024 }
const MESSAGE_BYTES = 1024 * 1024
const CHECK_MS = 250
/** With no receipt for this long, everything goes out again by another way. */
const STALL_MS = 2000
/** However well the others are doing, a transaction that is this old was dropped somewhere. */
const OVERDUE_MS = 10_000
/** A link that takes less than this is stalled, however steadily it does so. 128 kbit/s. */
const SLOWEST_BYTES_PER_MS = 16
/** Less than this leaves within a stall's time on any link. */
const BULK_BYTES = 16 * 1024
/** After this long without a stall, the best way gets another chance. */
const FORGIVE_MS = 30_000
/** Beyond so many new receipts, it is quicker to look each transaction up than to read them all. */
const MAX_RECEIPTS_TO_SCAN = 65_536
/** A light node is sent the rows of its own latest receipts, and has to ask for everybody else's. */
const MAX_LIGHT_LOOK_UPS = 8
/** Fetching so many of those takes about as long as one look-up. */
const RECEIPTS_PER_LOOK_UP = 64

export interface Parcel {
  readonly tx: Transaction
  readonly bytes: Uint8Array
  /** Called once, with the receipt of whichever transaction used this one's nonce. */
  settle(receipt: Receipt): void
}

export class Delivery {
  readonly #mesh: Mesh
  readonly #final: FinalState
  readonly #sending: Loop
  readonly #isLight: boolean
  /** By sender and nonce. Several parcels share a turn when one key signed twice with one nonce. */
  readonly #byTurn = new Map<Address, Map<number, Parcel[]>>()
  #unsent = new Set<Parcel>()
  /** In the order of sending. For bulk, the time is put off by how long it takes to leave. */
  readonly #sentAtMs = new Map<Parcel, number>()
  #sentBytes = 0
  #receiptsSeen = 0
  #progressAtMs = 0
  #stalledAtMs = 0
  #attempt = 0
  #way: Way | undefined

  constructor(mesh: Mesh, final: FinalState, loops: Loops, isLight: boolean) {
    this.#isLight = isLight
    this.#mesh = mesh
    this.#final = final
    this.#sending = loops.start('delivery', async () => this.#send())
    loops.start('receipts', () => this.#readReceipts(), final.changed)
    loops.repeat('delivery check', CHECK_MS, () => this.#checkProgress())
    mesh.rerouted.listen(() => {
      // A neighbour that only changes its story must not make us start over.
      if (this.#way && !mesh.isOpen(this.#way)) this.#sendAgain()
      else this.#sending.wake()
    })
  }

  get size(): number {
    return this.#unsent.size + this.#sentAtMs.size
  }

  add(parcel: Parcel): void {
    const { sender, nonce } = parcel.tx
    const turns = this.#byTurn.get(sender) ?? new Map<number, Parcel[]>()
    this.#byTurn.set(sender, turns.set(nonce, turns.get(nonce)?.concat(parcel) ?? [parcel]))
    this.#unsent.add(parcel)
    this.#sending.wake()
  }

  remove(parcel: Parcel): void {
    const { sender, nonce } = parcel.tx
    const turns = this.#byTurn.get(sender)
    const rest = turns?.get(nonce)?.filter((other) => other !== parcel) ?? []
    if (rest.length > 0) turns?.set(nonce, rest)
    else if (turns?.delete(nonce) && turns.size === 0) this.#byTurn.delete(sender)
    if (this.#sentAtMs.delete(parcel)) this.#sentBytes -= parcel.bytes.length
    else this.#unsent.delete(parcel)
  }

  /** Settles those whose nonce is used up already. It finds what reading new receipts cannot. */
  async lookUp(parcels: Iterable<Parcel>): Promise<void> {
    const snapshot = this.#final.current
    if (!snapshot) return
    for (const { tx } of [...parcels]) {
      const receipt = await receiptAt(snapshot, tx.sender, tx.nonce)
      if (receipt) this.#settle(receipt)
    }
  }

  #send(): undefined {
    const nowMs = Date.now()
    if (nowMs - this.#stalledAtMs > FORGIVE_MS) this.#attempt = 0
    // What follows a transaction goes the same way, or it would arrive out of turn.
    if (this.#sentAtMs.size === 0) this.#way = this.#mesh.wayFor(this.#attempt)
    while (this.#way) {
      const parcels: Parcel[] = []
      const startBytes = this.#sentBytes
      for (const parcel of this.#unsent) {
        if (this.#sentAtMs.size >= WINDOW.txs || this.#sentBytes >= WINDOW.bytes) break
        if (parcels.length === MAX_BATCH_TXS || this.#sentBytes - startBytes >= MESSAGE_BYTES) break
        this.#unsent.delete(parcel)
        this.#sentAtMs.set(parcel, nowMs)
        this.#sentBytes += parcel.bytes.length
        parcels.push(parcel)
      }
      if (parcels.length === 0) break
      const txs = parcels.map(({ bytes }) => bytes)
      this.#mesh.send(txs, this.#way, this.#attempt)
      if (startBytes === 0) this.#mesh.giveNotice(txs, this.#way)
      if (this.#sentBytes > BULK_BYTES && this.#way !== HERE)
        void this.#allowForTransfer(parcels, this.#way, nowMs)
    }
  }

  /** Sending again what has yet to leave would only queue it behind itself. */
  async #allowForTransfer(parcels: readonly Parcel[], neighbour: Neighbour, startMs: number): Promise<void> {
    const latestMs = startMs + this.#sentBytes / SLOWEST_BYTES_PER_MS
    for (const parcel of parcels) this.#sentAtMs.set(parcel, latestMs)
    // The indexers' links may be as slow as this one, so they get as long again to pass it round.
    const atMs = (await neighbour.flush()) ? Math.min(latestMs, 2 * Date.now() - startMs) : startMs
    for (const parcel of parcels)
      if (this.#sentAtMs.get(parcel) === latestMs) this.#sentAtMs.set(parcel, atMs)
  }

  #sendAgain(): void {
    this.#unsent = new Set([...this.#sentAtMs.keys(), ...this.#unsent])
    this.#sentAtMs.clear()
    this.#sentBytes = 0
    this.#sending.wake()
  }

  async #checkProgress(): Promise<void> {
    const [oldestAtMs] = this.#sentAtMs.values()
    if (oldestAtMs === undefined) return
    const nowMs = Date.now()
    const spareMs = this.#way && this.#way !== HERE ? this.#way.spareMs : 0
    // A full window takes longer to show its first receipt than a single transaction does.
    const timeoutMs = STALL_MS + 2 * spareMs + this.#sentAtMs.size / 2
    const isStalled = nowMs - Math.max(oldestAtMs, this.#progressAtMs) > timeoutMs
    if (!isStalled && nowMs - oldestAtMs < OVERDUE_MS + timeoutMs) return

    if (isStalled) {
      this.#attempt++
      this.#stalledAtMs = nowMs
    }
    const parcels = [...this.#sentAtMs.keys()]
    this.#sendAgain()
    await this.lookUp(parcels)
  }

  async #readReceipts(): Promise<undefined> {
    const snapshot = this.#final.current
    if (!snapshot) return
    const unseen = snapshot.lengths.receipts - this.#receiptsSeen
    const isFew = this.size <= Math.max(MAX_LIGHT_LOOK_UPS, unseen / RECEIPTS_PER_LOOK_UP)
    if (this.#isLight && isFew) await this.lookUp([...this.#sentAtMs.keys(), ...this.#unsent])
    else if (this.size > 0 && unseen > MAX_RECEIPTS_TO_SCAN) await this.lookUp(this.#sentAtMs.keys())
    else if (this.size > 0 && unseen > 0) await this.#scanReceipts(snapshot)
    this.#receiptsSeen = snapshot.lengths.receipts
  }

  async #scanReceipts(snapshot: Snapshot): Promise<void> {
    for await (const [number, receipt] of receipts.from(snapshot, this.#receiptsSeen + 1)) {
      this.#settle(receipt)
      if (number === snapshot.lengths.receipts) break
    }
  }

  #settle(receipt: Receipt): void {
    const sender = receipt.changes[0]?.[0]
    const parcels = sender && receipt.sent && this.#byTurn.get(sender)?.get(receipt.sent[0])
    if (!parcels) return
    for (const parcel of parcels) {
      this.remove(parcel)
      parcel.settle(receipt)
    }
    this.#progressAtMs = Date.now()
    this.#sending.wake()
  }
}
