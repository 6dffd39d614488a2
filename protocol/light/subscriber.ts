// One light node, as the full node that serves it sees it.
import { type Address, addressOf } from '../../contract/kernel/address.ts'
import type { Reading } from '../../contract/kernel/context.ts'
import type { StateReader } from '../../contract/kernel/state.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { receiptAt } from '../../contract/ledger/receipts.ts'
import type { SignedLength } from '../../runtime/holepunch/signed-view.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'
import type { Loop } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import { Semaphore } from '../async/queues.ts'
import { isPausing, pause, TokenBucket } from '../async/waiting.ts'
import type { FinalState } from '../log/final-state.ts'
import type { FairLimit } from '../net/fair-limit.ts'
import { Allowance } from './allowance.ts'
import { type Link, openLink, type Sent } from './messages.ts'
import type { Prover } from './prover.ts'
import { perform, Trace } from './trace.ts'

/** Between the updates for a light node that has another lead. */
export const STANDBY_MS = 1000
const REMEMBERED_SEQS = 1024
const MAX_WAITING_FETCHES = 32
const ALLOWANCE_CHECK_MS = 20
/** In microseconds, before it has read anything. */
const FETCH_COST = 300
const MAX_UNREAD_BYTES = 4 * 1024 * 1024
/** About what a node of a proof takes on the wire. */
const NODE_BYTES = 36
/** About what a small message takes in a stream's buffer. */
const MESSAGE_BYTES = 512

type Blocks = readonly (readonly [seq: number, value: Uint8Array])[]

/** A signed length of the view, with what every light node reads there. */
export interface Offer extends SignedLength {
  readonly term: Sent<'term'>
  common(): Promise<{ trace: Trace; reading: Reading; events: number } | undefined>
  eventsAfter(seq: number): Promise<Trace>
}

export interface Service {
  readonly channelId: Uint8Array
  readonly final: FinalState
  readonly loops: Loops
  readonly prover: Prover
  readonly limit: FairLimit<Address>
  readonly offer: Offer | undefined
  /** Between a lead's updates, unless one concerns the light node's own account. */
  readonly pauseMs: number
  now(): number
}

export class Subscriber {
  readonly #service: Service
  readonly #address: Address
  readonly #link: Link | undefined
  readonly #updating: Loop
  readonly #fetches = new Semaphore(1)
  readonly #allowance: Allowance
  /** Each `follow` asks for an update out of turn. */
  readonly #followLimit = new TokenBucket({ burst: 16, perSecond: 1 })
  #waitingFetches = 0
  #unreadBytes = 0
  /** The blocks that it was sent lately. It asks for any that it has dropped since. */
  readonly #sent = new Cache<number, true>({ maxSize: REMEMBERED_SEQS })
  #watch: Sent<'watch'> = { reads: [], wantsEvents: false }
  #follow: Sent<'follow'> | undefined
  /** The latest update. `follow` is the request that it answered. */
  #told: { follow: Sent<'follow'>; offer: Offer; atMs: number } | undefined
  /** Where its account and the events stood in the latest update that had rows. */
  #seen: { nonce: number; latest: number; events: number } | undefined

  constructor(service: Service, connection: Connection, onClose: () => void) {
    this.#service = service
    this.#address = addressOf(connection.remotePublicKey)
    this.#allowance = new Allowance(service.limit, this.#address)
    this.#updating = service.loops.start('serving a light node', () => this.#update())
    this.#link = openLink(connection, service.channelId, {
      follow: (follow) => {
        this.#follow = follow
        // It asks anew when it could not use an update.
        this.#sent.clear()
        this.wake()
      },
      watch: (watch) => {
        this.#watch = watch
      },
      fetch: (fetch) => void this.#answer(fetch),
      onDrain: () => this.wake(),
      onClose: () => {
        this.#updating.close()
        onClose()
      }
    })
  }

  get isLed(): boolean {
    return this.#follow?.isLead ?? false
  }

  wake(): void {
    this.#updating.wake()
  }

  get #isBackedUp(): boolean {
    if (this.#link?.isDrained) this.#unreadBytes = 0
    return this.#unreadBytes > MAX_UNREAD_BYTES
  }

  async #update(): Promise<number | undefined> {
    const { offer, pauseMs, now } = this.#service
    const [follow, told] = [this.#follow, this.#told]
    // One that has yet to read the last update gets a single one for all that happens meanwhile.
    if (!offer || !follow || !this.#link?.isDrained) return undefined
    const before = told?.follow === follow ? told : undefined
    if (before?.offer === offer) return undefined
    if (before) {
      const dueMs = before.atMs + (follow.isLead ? pauseMs : STANDBY_MS)
      if (isPausing(now(), before.atMs, dueMs) && !(follow.isLead && (await this.#isConcerned())))
        return dueMs
    } else if (!this.#followLimit.take()) return now() + STANDBY_MS

    const heldLength = Math.max(follow.heldLength, before?.offer.length ?? 0)
    const hasRows = follow.isLead && heldLength < offer.length
    const earlierLength = hasRows ? heldLength : 0
    const blocks = hasRows ? await this.#blocksAt(offer) : []
    const proof = await this.#prove(blocks, offer.length, earlierLength)
    if (!proof) return now() + STANDBY_MS
    if (told?.offer.term !== offer.term) this.#link.send('term', offer.term)
    this.#link.send('update', { length: offer.length, signature: offer.signature, earlierLength, proof })
    this.#told = { follow, offer, atMs: now() }
    return undefined
  }

  async #isConcerned(): Promise<boolean> {
    const { current } = this.#service.final
    const account = current && (await accountOf(current, this.#address).catch(() => undefined))
    return account?.latest !== this.#seen?.latest
  }

  /** All that it will read next, so that it need not ask. */
  async #blocksAt(offer: Offer): Promise<Blocks> {
    const [common, seen] = [await offer.common(), this.#seen]
    if (!common) return []
    const trace = new Trace(this.#service.prover)

    const readOwn = async (state: StateReader) => {
      const ctx = { ...common.reading, state }
      const { nonce, latest } = await accountOf(ctx, this.#address)
      this.#seen = { nonce, latest, events: common.events }
      // The way to its first new receipt leads over the later ones.
      const firstNonce = Math.max(seen?.nonce ?? nonce - 1, 0)
      if (firstNonce < nonce) await receiptAt(ctx, this.#address, firstNonce)
    }
    await trace.record(offer.length, readOwn)
    // Its results never wait for its allowance. What it only watches, it can fetch later.
    if (this.#allowance.settle()) {
      const ownCost = trace.cost
      for (const read of this.#watch.reads)
        if (!(await trace.record(offer.length, (state) => perform(state, read)))) break
      this.#allowance.charge(trace.cost - ownCost)
    }
    const hasEvents = this.#watch.wantsEvents && seen && seen.events < common.events
    const events = hasEvents ? (await offer.eventsAfter(seen.events)).blocks : []
    return [...common.trace.blocks, ...trace.blocks, ...events].filter(([seq]) => !this.#sent.get(seq))
  }

  async #prove(blocks: Blocks, length: number, earlierLength?: number) {
    const proof = await this.#service.prover
      .prove(new Map(blocks), length, earlierLength)
      .catch(() => undefined)
    for (const { seq, value } of proof?.blocks ?? []) {
      this.#sent.set(seq, true)
      this.#unreadBytes += value.length
    }
    this.#unreadBytes += NODE_BYTES * (proof?.nodes.length ?? 0)
    return proof
  }

  async #answer(fetch: Sent<'fetch'>): Promise<void> {
    if (this.#waitingFetches >= MAX_WAITING_FETCHES) return
    this.#waitingFetches++
    await this.#fetches.run(async () => {
      while (!this.#link?.isClosed && !this.#allowance.settle()) await pause(ALLOWANCE_CHECK_MS)
      if (this.#link?.isClosed || this.#isBackedUp) return
      this.#unreadBytes += MESSAGE_BYTES
      this.#link?.send('fetched', { id: fetch.id, proof: await this.#proofFor(fetch) })
      await new Promise((resolve) => setImmediate(resolve))
    })
    this.#waitingFetches--
  }

  async #proofFor({ length, seqs, reads }: Sent<'fetch'>) {
    const { final, prover } = this.#service
    const isBeyond = seqs.some((seq) => seq >= length) || reads.some((read) => read.length > length)
    const trace = new Trace(prover)
    if (length <= final.length && !isBeyond) await Promise.allSettled(seqs.map((seq) => trace.get(seq)))
    const hasAny = trace.blocks.size > 0
    for (const read of hasAny ? reads : [])
      if (!(await trace.record(read.length, (state) => perform(state, read)))) break
    this.#allowance.charge(FETCH_COST + trace.cost)

    const needed = [...trace.blocks].filter(([seq]) => seqs.includes(seq) || !this.#sent.get(seq))
    return hasAny ? this.#prove(needed, length) : undefined
  }
}
