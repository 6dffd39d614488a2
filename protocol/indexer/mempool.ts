// Transactions on their way into a batch. Whatever is dropped here, its sender sends again.
import b4a from 'b4a'
import type { Address } from '../../contract/kernel/address.ts'
import { accounts } from '../../contract/ledger/accounts.ts'
import { MAX_BATCH_BYTES } from '../../contract/limits.ts'
import { isInGoodStanding } from '../../contract/membership/access.ts'
import { weightOf } from '../../contract/modules.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'
import { TokenBucket } from '../async/waiting.ts'
import type { Snapshot } from '../log/final-state.ts'
import type { Inspected, Verifier } from '../log/verifier.ts'

const MAX_QUEUED_A_PEER = { txs: 16_384, bytes: 16 * 1024 * 1024 }
const MAX_QUEUED = { txs: 131_072, bytes: 128 * 1024 * 1024 }
/** Half of what the rules allow: a larger batch costs an indexer far more memory than it saves time. */
const BATCH_TXS = 2048
/** Room in a batch for its stamp, readings and length prefixes. */
const BATCH_OVERHEAD_BYTES = 64 * 1024
/** For an account that is not admitted or has no money: enough to claim, too little to flood. */
const POOR_RATE = { burst: 64, perSecond: 0.2 }

/** The transactions of one batch. */
interface Gathered {
  readonly txs: readonly Uint8Array[]
  /** Each sender's nonce once they have run. */
  readonly nextNonces: ReadonlyMap<Address, number>
}

export const NOTHING: Gathered = { txs: [], nextNonces: new Map() }

class Queue {
  txs: Uint8Array[] = []
  bytes = 0
  /** How many of `txs` have been taken. */
  taken = 0

  get length(): number {
    return this.txs.length - this.taken
  }
}

export class Mempool {
  readonly #verifier: Verifier
  /** One queue a peer, served in turn, so that a flood delays only whoever sends it. */
  readonly #queues = new Map<string, Queue>()
  readonly #rateLimits = new Cache<Address, TokenBucket>({ maxSize: 16_384 })
  readonly #queued = { txs: 0, bytes: 0 }

  constructor(verifier: Verifier) {
    this.#verifier = verifier
  }

  get isEmpty(): boolean {
    return this.#queued.txs === 0
  }

  add(txs: readonly Uint8Array[], source: string): void {
    const queue = this.#queues.get(source) ?? new Queue()
    for (const tx of txs) {
      if (queue.length >= MAX_QUEUED_A_PEER.txs || queue.bytes + tx.length > MAX_QUEUED_A_PEER.bytes) break
      // When all is full there is still room for a little from each peer that has nothing waiting.
      const isFull = this.#queued.txs >= MAX_QUEUED.txs || this.#queued.bytes >= MAX_QUEUED.bytes
      if (isFull && (queue.length >= 16 || tx.length > 1024)) break
      // A copy, because a slice would keep its whole frame in memory.
      queue.txs.push(b4a.from(tx))
      this.#count(queue, 1, tx.length)
    }
    if (queue.length > 0) this.#queues.set(source, queue)
  }

  clear(): void {
    this.#queues.clear()
    Object.assign(this.#queued, { txs: 0, bytes: 0 })
  }

  /** The next batch: signed, from known accounts, and each in its turn after `snapshot` and `unsettled`. */
  async take(snapshot: Snapshot, unsettled: Gathered): Promise<Gathered> {
    const drawn = this.#draw()
    const senders = [...new Set(drawn.map(({ tx }) => tx.sender))]
    const rows = await Promise.all(senders.map((sender) => accounts.get(snapshot, sender)))
    const known = new Map(senders.map((sender, index) => [sender, rows[index]]))
    const firstTurn = (sender: Address) =>
      Math.max(known.get(sender)?.nonce ?? Infinity, unsettled.nextNonces.get(sender) ?? 0)

    // Strangers and repeats go before any signature is checked. Sorting mends the order of what came by different ways.
    const hopeful = drawn
      .filter(({ tx }) => tx.nonce >= firstTurn(tx.sender))
      .sort((a, b) => a.tx.nonce - b.tx.nonce)
    const signed = await this.#verifier.verify(hopeful)

    const txs: Uint8Array[] = []
    const nextNonces = new Map<Address, number>()
    for (const [index, { bytes, tx }] of hopeful.entries()) {
      const account = known.get(tx.sender)
      if (!account || !signed[index] || tx.nonce !== (nextNonces.get(tx.sender) ?? firstTurn(tx.sender)))
        continue
      if (!isInGoodStanding(snapshot.terms, tx.sender, account) && !this.#limitOf(tx.sender).take()) continue
      nextNonces.set(tx.sender, tx.nonce + 1)
      txs.push(bytes)
    }
    return { txs, nextNonces }
  }

  /** Up to a batch's worth, one from each queue in turn. */
  #draw(): Inspected[] {
    const drawn: Inspected[] = []
    let weight = 0
    let room = MAX_BATCH_BYTES - BATCH_OVERHEAD_BYTES
    // A queue that has been served goes to the back of the map, where this loop meets it again.
    for (const [source, queue] of this.#queues) {
      const tx = queue.txs[queue.taken]
      if (!tx || weight >= BATCH_TXS || tx.length > room) break
      const inspected = this.#verifier.inspect(tx)
      if (inspected) drawn.push(inspected)
      weight += inspected ? weightOf(inspected.tx) : 1
      room -= tx.length
      queue.taken++
      this.#count(queue, -1, -tx.length)
      this.#queues.delete(source)
      if (queue.length > 0) this.#queues.set(source, queue)
    }
    for (const queue of this.#queues.values()) {
      queue.txs = queue.txs.slice(queue.taken)
      queue.taken = 0
    }
    return drawn
  }

  #count(queue: Queue, txs: number, bytes: number): void {
    queue.bytes += bytes
    this.#queued.txs += txs
    this.#queued.bytes += bytes
  }

  #limitOf(sender: Address): TokenBucket {
    const rateLimit = this.#rateLimits.get(sender) ?? new TokenBucket(POOR_RATE)
    this.#rateLimits.set(sender, rateLimit)
    return rateLimit
  }
}
