// Keeps a light node at the latest state that the present indexers have signed. One full node, the lead, sends it.
// The others only say how far they are, and take over from a lead that falls behind.
import type { Loop } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import { isPausing } from '../async/waiting.ts'
import type { Certificates } from '../hand-over/certificates.ts'
import type { Exchange } from '../hand-over/exchange.ts'
import { MEETING_CHECK_MS, type Meeting } from '../hand-over/meeting.ts'
import type { Rivals } from '../hand-over/rivals.ts'
import type { Terms } from '../hand-over/terms.ts'
import type { FinalState } from '../log/final-state.ts'
import type { Mesh } from '../net/mesh.ts'
import { EMPTY_TREE, rootsOf } from './proof.ts'
import type { RemoteView } from './remote-view.ts'
import type { Server, Servers } from './servers.ts'
import { STANDBY_MS } from './subscriber.ts'

/** How long a lead may lack what another has shown. It may hold news back for up to `STANDBY_MS`. */
const LAG_MS = 2 * STANDBY_MS
const CHECK_MS = 500
/** A certificate is awaited eagerly just after a change. One that is long overdue may never come. */
const POLL = { minMs: 25, maxMs: 30_000, shareOfWait: 0.25 }
const OVERDUE_MS = 5000

const NO_SERVER =
  'This node is light, and no full node in reach sends it the state. If they all run a release without light nodes, start it with --light 0.'
const UNCERTIFIED =
  'The present indexers seem to have been seated without a hand-over certificate, as the first release seats them, so this light node cannot follow them. ' +
  'Start it with --light 0, or with the --checkpoint that /stats shows on a node that you trust.'

interface TrackerParts {
  readonly certificates: Certificates
  readonly exchange: Exchange
  readonly final: FinalState
  readonly loops: Loops
  readonly meeting: Meeting
  readonly mesh: Mesh
  readonly rivals: Rivals
  readonly servers: Servers
  readonly terms: Terms
  readonly view: RemoteView
  now(): number
}

export class Tracker {
  readonly #parts: TrackerParts
  readonly #loop: Loop
  /** What the lead was last told to watch. */
  #watched = ''
  /** The length that the lead was asked to go on from, until it has. */
  #askedFrom: number | undefined
  #polled = { atMs: 0, nextMs: 0 }

  constructor(parts: TrackerParts) {
    const { certificates, exchange, loops, meeting, mesh, servers } = parts
    this.#parts = parts
    const signals = [certificates.changed, exchange.answered, meeting.dialled, mesh.rerouted, servers.changed]
    this.#loop = loops.start('tracking the state', async () => this.#step(), ...signals)
    servers.onUpdate = (server) => {
      if (server === servers.lead && server.update?.earlierLength === this.#askedFrom)
        this.#askedFrom = undefined
      // At once, since the next update builds on this one.
      if (server === servers.lead) this.#take(server)
      if (server.update) this.#loop.wake()
    }
  }

  /** Whether a full node follows the indexers whom this one trusts. */
  get hasSource(): boolean {
    return this.#eligible().length > 0
  }

  /** Why this node cannot keep up, if the reason lies here. */
  get obstacle(): string | undefined {
    return this.#parts.servers.all.size === 0 ? NO_SERVER : this.warning
  }

  get warning(): string | undefined {
    const overdue = this.#beyondChain().filter(({ termSinceMs }) => Date.now() - termSinceMs > OVERDUE_MS)
    // Anybody can show a term. It matters if this node has no state, or an indexer that it knows has moved on.
    const indexers = this.#parts.final.current?.terms.indexers.map(({ address }) => address)
    const hasMovedOn = overdue.some(({ address }) => indexers?.includes(address))
    return hasMovedOn || (overdue.length > 0 && this.#eligible().length === 0) ? UNCERTIFIED : undefined
  }

  /** The system key of the only indexers whose signature counts. */
  #trusted(): string | undefined {
    const { certificates, meeting, rivals, terms } = this.#parts
    const present = terms.present?.systemKey
    if (!present && !meeting.mayEnter()) return undefined
    if (!rivals.isDisputed(rivals.anchor)) return certificates.endFrom(rivals.anchor)
    return present && !rivals.isDisputed(present) ? certificates.endFrom(present) : present
  }

  #eligible(): Server[] {
    const trusted = this.#trusted()
    return [...this.#parts.servers.all].filter(({ term }) => term?.systemKey === trusted)
  }

  /** Those that show indexers to whom no certificate of this node's leads. */
  #beyondChain(): Server[] {
    const { certificates, rivals, servers, terms } = this.#parts
    if (rivals.isDisputed(rivals.anchor)) return []
    const known = certificates.keysFrom(rivals.anchor)
    const reached = certificates.chainFrom(rivals.anchor).at(-1) ?? terms.present
    return [...servers.all].filter(
      ({ term }) => term && !known.includes(term.systemKey) && term.startLength > (reached?.startLength ?? 0)
    )
  }

  #step(): number | undefined {
    const { servers, terms, now } = this.#parts
    const eligible = this.#eligible()
    const isOutrun = eligible.filter((server) => this.#hasOutrunLead(server)).length > 0
    if (isOutrun) servers.lead?.noteLag()
    const best = this.#bestOf(eligible)
    if (best && best !== servers.lead) this.#appoint(best)
    else if (servers.lead) this.#take(servers.lead)

    const pollMs = this.#pollForCertificates()
    if (!terms.present && servers.all.size > 0) return now() + MEETING_CHECK_MS
    const isWatchful = eligible.some(({ ahead, hasLagged }) => ahead || hasLagged)
    const waitMs = Math.min(pollMs, isWatchful ? CHECK_MS : Number.POSITIVE_INFINITY)
    return Number.isFinite(waitMs) ? now() + waitMs : undefined
  }

  /** The indexer that this node sends to is the first to have its results. */
  #bestOf(eligible: readonly Server[]): Server | undefined {
    const { mesh, servers } = this.#parts
    const ways = mesh.upstream.map(({ address }) => address)
    const placeOf = ({ address }: Server) => (ways.includes(address) ? ways.indexOf(address) : ways.length)
    const leadFirst = (a: Server, b: Server) => Number(b === servers.lead) - Number(a === servers.lead)
    const isDue = (server: Server) => Number(this.#isOverdue(server))
    return [...eligible].sort(
      (a, b) =>
        isDue(b) - isDue(a) ||
        Number(a.hasLagged) - Number(b.hasLagged) ||
        placeOf(a) - placeOf(b) ||
        leadFirst(a, b)
    )[0]
  }

  #isOverdue({ ahead, spareMs }: Server): boolean {
    return !!ahead && !isPausing(Date.now(), ahead.sinceMs, ahead.sinceMs + LAG_MS + spareMs)
  }

  /** Whether it showed a state, long enough ago, that the lead has still not sent. */
  #hasOutrunLead(server: Server): boolean {
    const { servers, view } = this.#parts
    const { update, term } = server
    // A claim that it has taken back can no longer be checked.
    const { length: claimed = 0 } = server.ahead ?? {}
    if (claimed <= view.length || claimed > (update?.length ?? 0)) server.ahead = undefined
    if (server === servers.lead || !update || update.length <= view.length) return false
    server.ahead ??= { length: update.length, sinceMs: Date.now() }
    if (!this.#isOverdue(server)) return false

    // Only now is it worth checking.
    const roots = rootsOf(update.proof, update.length, { length: update.earlierLength, roots: [] })?.roots
    if (roots && term?.isSigned(roots, update)) return true
    server.update = server.ahead = undefined
    server.link.close()
    return false
  }

  #appoint(server: Server): void {
    const { servers } = this.#parts
    servers.lead?.link.send('follow', { isLead: false, heldLength: 0 })
    servers.lead = server
    server.update = undefined
    // The new lead gets its full time.
    for (const each of servers.all) each.ahead = undefined
    this.#watched = ''
    this.#resume(server)
  }

  #resume(lead: Server): void {
    this.#askedFrom = this.#parts.view.length
    lead.link.send('follow', { isLead: true, heldLength: this.#askedFrom })
  }

  #take(lead: Server): void {
    const { terms, view } = this.#parts
    const { update, term } = lead
    if (!update || !term || term.systemKey !== this.#trusted()) return
    lead.update = undefined
    const held = view.head
    const isNewTerm = term.systemKey !== held?.term.systemKey
    const isLonger = update.length > view.length
    if (!isLonger && !isNewTerm) return
    if (isLonger && update.earlierLength !== view.length) {
      // It was on its way before the lead heard where this node is, or one before it was not taken.
      if (this.#askedFrom !== view.length) this.#resume(lead)
      return
    }

    const earlier = isLonger ? (held ?? EMPTY_TREE) : { length: update.earlierLength, roots: [] }
    const proven = rootsOf(update.proof, update.length, earlier)
    const isExtension = isLonger && proven?.isExtension
    if (!proven || !term.isSigned(proven.roots, update) || !(isExtension || isNewTerm)) {
      lead.link.close()
      return
    }

    const head = { term, length: update.length, roots: proven.roots }
    if (isNewTerm) terms.enter(term)
    // Retired indexers can sign on. The word of those whom they handed over to counts for more.
    if (isExtension) view.extend(head, update.proof.blocks)
    else view.jump(head, update.proof.blocks)
    if (!isExtension) this.#resume(lead)
    this.#updateWatch(lead)
  }

  #updateWatch(lead: Server): void {
    const { final, view } = this.#parts
    const watch = { reads: view.watchList.advance(), wantsEvents: final.eventReaders.size > 0 }
    const text =
      JSON.stringify(watch.reads.map(({ gt, gte, lt, limit }) => [gt, gte, lt, limit])) + watch.wantsEvents
    if (text !== this.#watched) lead.link.send('watch', watch)
    this.#watched = text
  }

  /** Gives how long to wait before the next poll. */
  #pollForCertificates(): number {
    const { exchange, mesh } = this.#parts
    const beyond = this.#beyondChain()
    if (beyond.length === 0) return Number.POSITIVE_INFINITY
    const sinceMs = Math.max(...beyond.map(({ termSinceMs }) => termSinceMs))
    const { atMs, nextMs } = this.#polled
    const isNews = sinceMs > atMs && !isPausing(Date.now(), atMs, atMs + POLL.minMs)
    if (!isNews && isPausing(Date.now(), atMs, nextMs))
      return sinceMs > atMs ? POLL.minMs : nextMs - Date.now()

    for (const neighbour of mesh.neighbours)
      if (beyond.some(({ address }) => address === neighbour.address)) void exchange.ask(neighbour)
    const pauseMs = Math.min(Math.max((Date.now() - sinceMs) * POLL.shareOfWait, POLL.minMs), POLL.maxMs)
    this.#polled = { atMs: Date.now(), nextMs: Date.now() + pauseMs }
    return pauseMs
  }
}
