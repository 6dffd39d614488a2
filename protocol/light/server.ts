// A full node's service to light ones: each signed length of its view, with the rows that they need there.
import { toHex } from '../../contract/kernel/address.ts'
import { eventJournal } from '../../contract/ledger/receipts.ts'
import { manifests } from '../../runtime/holepunch/core-storage.ts'
import { latestSigned, type SignedLength } from '../../runtime/holepunch/signed-view.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import type { Loop } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import type { Terms } from '../hand-over/terms.ts'
import type { Base } from '../log/base.ts'
import { type FinalState, readSummary } from '../log/final-state.ts'
import type { Mesh } from '../net/mesh.ts'
import { sharedLimit } from './allowance.ts'
import { onLinkWanted, type Sent } from './messages.ts'
import { Prover } from './prover.ts'
import { type Offer, type Service, STANDBY_MS, Subscriber } from './subscriber.ts'
import { Trace } from './trace.ts'

/** The more light nodes it leads, the longer each waits for news of others, which bounds their cost. */
const PAUSE_MS = { least: 100, perNode: 5, most: STANDBY_MS }
const ASK_AGAIN_MS = 1000
const MAX_UNAPPLIED = 16

interface ServerParts {
  readonly base: Base
  readonly final: FinalState
  readonly loops: Loops
  readonly mesh: Mesh
  readonly terms: Terms
  now(): number
}

export class LightServer implements Service {
  readonly channelId: Uint8Array
  readonly final: FinalState
  readonly loops: Loops
  readonly prover: Prover
  readonly limit = sharedLimit()
  readonly now: () => number
  offer: Offer | undefined
  pauseMs = PAUSE_MS.least
  readonly #parts: ServerParts
  readonly #subscribers = new Set<Subscriber>()
  readonly #loop: Loop
  #term: { viewKey: string; message: Sent<'term'> } | undefined
  /** Signatures that came before this node had applied as far. */
  #unapplied: SignedLength[] = []
  #signatureAsks = 0

  constructor(parts: ServerParts) {
    const { base, final, loops, terms, now } = parts
    this.#parts = parts
    this.channelId = base.discoveryKey
    this.final = final
    this.loops = loops
    this.now = now
    this.prover = new Prover(() => base.view)
    this.#loop = loops.start('serving light nodes', async () => this.#step(), final.changed, terms.changed)
    base.on('fast-forward', () => {
      this.prover.forget()
      this.offer = undefined
    })
  }

  attach(connection: Connection): void {
    onLinkWanted(connection, this.channelId, () => {
      const subscriber = new Subscriber(this, connection, () => this.#subscribers.delete(subscriber))
      this.#subscribers.add(subscriber)
      this.#loop.wake()
    })
  }

  #step(): number | undefined {
    const { base, final, terms } = this.#parts
    const { present, manifests: pair } = terms
    if (this.#subscribers.size === 0 || !present || !pair || toHex(base.view.key) !== present.viewKey) return
    if (this.#term?.viewKey !== present.viewKey) {
      const message = {
        system: manifests.encodeManifest(pair.system),
        view: manifests.encodeManifest(pair.view)
      }
      this.#term = { viewKey: present.viewKey, message }
      this.#unapplied = []
    }

    const latest = latestSigned(base.view, pair.view)
    if (!latest) return this.#askForSignature()
    const known = [...this.#unapplied, latest]
    const signed = known.findLast(({ length }) => length <= final.length)
    this.#unapplied = known.filter(({ length }) => length > final.length).slice(0, MAX_UNAPPLIED)
    if (!signed || (signed.length === this.offer?.length && this.offer.term === this.#term.message)) return

    this.offer = this.#offerOf(signed, this.#term.message)
    const led = [...this.#subscribers].filter(({ isLed }) => isLed).length
    this.pauseMs = Math.min(Math.max(led * PAUSE_MS.perNode, PAUSE_MS.least), PAUSE_MS.most)
    for (const subscriber of this.#subscribers) subscriber.wake()
    return undefined
  }

  /** New indexers have signed nothing until their first batch, and light nodes believe only signatures. */
  #askForSignature(): number {
    const { mesh, now } = this.#parts
    const attempt = this.#signatureAsks++
    const way = mesh.wayFor(attempt)
    if (way) mesh.send([], way, attempt)
    return now() + ASK_AGAIN_MS
  }

  #offerOf({ length, signature }: SignedLength, term: Sent<'term'>): Offer {
    const { prover } = this
    const subnet = toHex(this.#parts.base.key)
    const readCommon = async () => {
      const trace = new Trace(prover)
      const summary = await trace.record(length, (state) => readSummary(state, subnet))
      return summary && { trace, reading: summary, events: summary.lengths.events }
    }
    const readEvents = async (after: number) => {
      const trace = new Trace(prover)
      await trace.record(length, async (state) => {
        for await (const _event of eventJournal.from({ state }, after + 1));
      })
      return trace
    }

    let common: ReturnType<typeof readCommon> | undefined
    const events = new Map<number, Promise<Trace>>()
    return {
      length,
      signature,
      term,
      common: () => (common ??= readCommon()),
      eventsAfter(seq) {
        const trace = events.get(seq) ?? readEvents(seq)
        events.set(seq, trace)
        return trace
      }
    }
  }
}
