// This subnet's connected peers, and the way from here to an indexer.
import type { Address } from '../../contract/kernel/address.ts'
import type { Indexer } from '../../contract/membership/subnet.ts'
import { Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { Signal } from '../async/waiting.ts'
import type { FinalState } from '../log/final-state.ts'
import { digestOf, MAX_HOPS, MAX_NOTICED_TXS, NO_ROUTE, PROTOCOL, type Submission } from './messages.ts'
import { type Answerers, type Listeners, Neighbour } from './neighbour.ts'

interface MeshOptions {
  readonly address: Address
  readonly writerKey: string
  readonly channelId: Uint8Array
  readonly final: FinalState
  /** A light node offers no way to an indexer, since whoever took it could not get the result from there. */
  readonly isLight: boolean
  /** Hands transactions to this node's own indexer. `source` names the queue that they wait in. */
  accept(txs: readonly Uint8Array[], source: string): void
}

/** Nearer to its indexer than this, a sender's notice would save too little to be worth its messages. */
const MIN_NOTICE_ROUND_TRIP_MS = 10

/** This node itself, as a place to send transactions to. */
export const HERE = 'here'

export type Way = Neighbour | typeof HERE

export class Mesh {
  readonly neighbours = new Set<Neighbour>()
  readonly answerers: Answerers = {}
  readonly listeners: Listeners = {}
  /** Fires when the ways to an indexer change. */
  readonly rerouted = new Signal()
  /** Fires when a neighbour has connected. */
  readonly met = new Signal()
  readonly #options: MeshOptions
  #ways: Way[] = []
  #hops = NO_ROUTE

  constructor(options: MeshOptions) {
    this.#options = options
    let terms = ''
    options.final.changed.listen(() => {
      const indexers = JSON.stringify(options.final.current?.terms.indexers)
      if (indexers !== terms) this.#reroute()
      terms = indexers
    })
    this.#reroute()
  }

  get isIndexer(): boolean {
    return this.#hops === 0
  }

  get hasRoute(): boolean {
    return this.#ways.length > 0
  }

  get #route() {
    const { isLight, writerKey } = this.#options
    return { hops: isLight ? NO_ROUTE : this.#hops, writerKey }
  }

  /** The neighbours that lead to an indexer, best first. */
  get upstream(): Neighbour[] {
    return this.#ways.filter((way) => way !== HERE)
  }

  /** The indexer's account on another store, as after a recovery, is not that indexer. */
  linkTo({ address, writerKey }: Indexer): Neighbour | undefined {
    for (const neighbour of this.neighbours) {
      if (neighbour.address === address && neighbour.writerKey === writerKey) return neighbour
    }
    return undefined
  }

  attach(connection: Connection): void {
    const mux = Protomux.from(connection)
    const name = { protocol: PROTOCOL, id: this.#options.channelId }
    const open = () => {
      const channel = mux.createChannel({
        ...name,
        onopen: () => {
          this.neighbours.add(neighbour)
          neighbour.sendRoute(this.#route)
          this.met.fire()
        },
        onclose: () => {
          neighbour.onClose()
          if (this.neighbours.delete(neighbour)) this.#reroute()
        }
      })
      if (!channel) return
      const neighbour = new Neighbour(connection, channel, {
        answerers: this.answerers,
        listeners: this.listeners,
        onRoute: () => this.#reroute(),
        onSubmit: (submission, from) => this.#forward(submission, from)
      })
      channel.open()
    }
    mux.pair(name, open)
    open()
  }

  /** Each further attempt takes the next way. */
  wayFor(attempt: number): Way | undefined {
    return this.#ways[attempt % this.#ways.length]
  }

  /** What a neighbour has no room for is dropped, and the next attempt goes elsewhere. */
  send(txs: readonly Uint8Array[], way: Way, attempt: number): void {
    if (way === HERE) this.#options.accept(txs, HERE)
    else if (!way.isBackedUp) way.submit({ hopsLeft: MAX_HOPS, attempt, txs })
  }

  /** Tells the other indexers what has been sent to one, so that their clocks reach it soon after. */
  giveNotice(txs: readonly Uint8Array[], carrier: Way): void {
    if (carrier === HERE || carrier.hops > 0 || txs.length > MAX_NOTICED_TXS) return
    if (carrier.roundTripMs < MIN_NOTICE_ROUND_TRIP_MS) return
    const notice = { carrier: carrier.address, digest: digestOf(txs) }
    for (const other of this.upstream) if (other !== carrier && other.hops === 0) other.sendNotice(notice)
  }

  /** Whether transactions that went this way can still arrive. */
  isOpen(way: Way): boolean {
    return way === HERE ? this.isIndexer : this.neighbours.has(way)
  }

  /** What cannot be passed on is dropped: its sender will send it again. */
  #forward({ hopsLeft, attempt, txs }: Submission, from: Neighbour): void {
    if (this.isIndexer) {
      // What a peer forwards waits apart from its own, so that a flood through it cannot crowd it out.
      this.#options.accept(txs, hopsLeft === MAX_HOPS ? from.address : `via ${from.address}`)
      return
    }
    const ways = this.upstream.filter((way) => way !== from && !way.isBackedUp)
    if (hopsLeft === 0 || !from.forwardLimit.take(txs.length)) return
    ways[attempt % ways.length]?.submit({ hopsLeft: hopsLeft - 1, attempt, txs })
  }

  /** Everybody prefers the earliest indexer: while one indexer writes, Autobase has nothing to reorder. */
  #reroute(): void {
    const { address, writerKey, final } = this.#options
    const indexers = final.current?.terms.indexers
    const isIndexer = indexers?.some((indexer) => indexer.writerKey === writerKey) ?? false
    const direct = (indexers ?? []).flatMap((indexer): Way[] => {
      if (indexer.address === address) return isIndexer ? [HERE] : []
      const neighbour = this.linkTo(indexer)
      return neighbour?.hops === 0 ? [neighbour] : []
    })
    // Until the state says who the indexers are, a neighbour's own word must do.
    const leadsOn = ({ hops }: Neighbour) => hops < MAX_HOPS && (hops > 0 || !indexers)
    const indirect =
      direct.length > 0 ? [] : [...this.neighbours].filter(leadsOn).sort((a, b) => a.hops - b.hops)

    const ways = [...direct, ...indirect]
    const hops = isIndexer ? 0 : direct.length > 0 ? 1 : (indirect[0]?.hops ?? MAX_HOPS) + 1
    const offered = this.#route.hops
    this.#hops = hops
    if (this.#route.hops !== offered)
      for (const neighbour of this.neighbours) neighbour.sendRoute(this.#route)
    if (ways.length === this.#ways.length && ways.every((way, index) => way === this.#ways[index])) return
    this.#ways = ways
    this.rerouted.fire()
  }
}
