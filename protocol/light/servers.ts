// The full nodes that a light node is linked to. It believes none of them, and checks all that they send.
import b4a from 'b4a'
import { type Address, addressOf } from '../../contract/kernel/address.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { isPausing, Signal, spareMsOf } from '../async/waiting.ts'
import { type Link, openLink, type Sent } from './messages.ts'
import { type Block, type Proof, rootsOf, type Tree } from './proof.ts'
import { type ShownTerm, termOf } from './term.ts'

/** After this long without an answer, the next server is asked too. */
const ANSWER_MS = 2000
const ASK_AGAIN_MS = 250
const FORGIVE_MS = 30_000

export class Server {
  readonly address: Address
  readonly link: Link
  term: ShownTerm | undefined
  termSinceMs = 0
  /** Its latest, unchecked, until the light node has dealt with it. */
  update: Sent<'update'> | undefined
  /** A length that it has shown and the light node lacks, and since when. */
  ahead: { length: number; sinceMs: number } | undefined
  #laggedAtMs = 0

  constructor(link: Link) {
    this.address = addressOf(link.connection.remotePublicKey)
    this.link = link
  }

  /** What the link's delay adds to any wait for it. */
  get spareMs(): number {
    return spareMsOf(this.link.connection)
  }

  /** Whether another has lately been quicker than it by far. */
  get hasLagged(): boolean {
    return isPausing(Date.now(), this.#laggedAtMs, this.#laggedAtMs + FORGIVE_MS)
  }

  noteLag(): void {
    this.#laggedAtMs = Date.now()
  }
}

/** It has Hypercore's code for the same, which is what readers of the state know. */
export class NotFetched extends Error {
  readonly code = 'REQUEST_TIMEOUT'
}

export interface Patience {
  readonly totalMs: number
  /** While there is no server at all. */
  readonly aloneMs: number
}

export class Servers {
  readonly all = new Set<Server>()
  /** Fires when one has come, gone or lagged. It ends when the node closes. */
  readonly changed = new Signal()
  /** The one that sends rows unasked. */
  lead: Server | undefined
  onUpdate: (server: Server) => void = () => {}
  readonly #subnet: string
  readonly #channelId: Uint8Array
  readonly #awaited = new Map<number, { server: Server; settle(proof: Proof | undefined): void }>()
  #lastId = 0
  #aloneSinceMs = Date.now()

  constructor(subnet: string, channelId: Uint8Array) {
    this.#subnet = subnet
    this.#channelId = channelId
  }

  attach(connection: Connection): void {
    const link = openLink(connection, this.#channelId, {
      term: (encoded) => {
        server.term = termOf(this.#subnet, encoded)
        server.termSinceMs = Date.now()
        server.update = server.ahead = undefined
        if (!server.term) return server.link.close()
        this.all.add(server)
        this.changed.fire()
      },
      update: (update) => {
        server.update = update
        if (this.all.has(server)) this.onUpdate(server)
      },
      fetched: ({ id, proof }) => {
        const awaited = this.#awaited.get(id)
        if (awaited?.server === server) awaited.settle(proof)
      },
      onClose: () => this.#remove(server)
    })
    if (!link) return
    const server: Server = new Server(link)
    link.send('follow', { isLead: false, heldLength: 0 })
  }

  /** Some of the blocks that were asked for, at the least, proven to be `tree`'s. */
  async fetch(
    tree: Tree,
    wanted: Pick<Sent<'fetch'>, 'seqs' | 'reads'>,
    { totalMs, aloneMs }: Patience
  ): Promise<readonly Block[]> {
    const startMs = Date.now()
    const answered = new Signal()
    const stop = this.changed.listen(() => answered.fire())
    /** By server: the id of the question that it has yet to answer, or when it declined. */
    const open = new Map<Server, number>()
    const declinedAtMs = new Map<Server, number>()
    let found: readonly Block[] | undefined

    const ask = (server: Server) => {
      const id = ++this.#lastId
      const settle = (proof: Proof | undefined) => {
        this.#awaited.delete(id)
        open.delete(server)
        declinedAtMs.set(server, Date.now())
        if (proof && isAnswer(proof, tree, wanted.seqs)) found = proof.blocks
        else if (proof) server.noteLag()
        answered.fire()
      }
      open.set(server, id)
      this.#awaited.set(id, { server, settle })
      server.link.send('fetch', { id, length: tree.length, ...wanted })
    }
    const mayAsk = (server: Server) =>
      !open.has(server) && Math.abs(Date.now() - (declinedAtMs.get(server) ?? 0)) >= ASK_AGAIN_MS
    const isHopeless = () =>
      this.changed.isEnded ||
      !isPausing(Date.now(), startMs, startMs + totalMs) ||
      (this.all.size === 0 && Date.now() - this.#aloneSinceMs >= aloneMs)

    while (!found && !isHopeless()) {
      const server = this.#bestFirst().find(mayAsk)
      if (server) ask(server)
      const isOver = () =>
        !!found || this.changed.isEnded || (server ? !open.has(server) : [...this.all].some(mayAsk))
      await answered.until(isOver, server ? ANSWER_MS + server.spareMs : ASK_AGAIN_MS)
    }
    stop()
    for (const id of open.values()) this.#awaited.delete(id)
    if (!found) throw new NotFetched('No full node has sent that part of the state.')
    // Those that were asked first, and still owe their answer.
    for (const server of open.keys()) server.noteLag()
    if (open.size > 0) this.changed.fire()
    return found
  }

  #bestFirst(): Server[] {
    const rankOf = (server: Server) => (server.hasLagged ? 2 : server === this.lead ? 0 : 1)
    return [...this.all].sort((a, b) => rankOf(a) - rankOf(b))
  }

  #remove(server: Server): void {
    if (!this.all.delete(server)) return
    if (this.lead === server) this.lead = undefined
    if (this.all.size === 0) this.#aloneSinceMs = Date.now()
    for (const awaited of this.#awaited.values()) if (awaited.server === server) awaited.settle(undefined)
    this.changed.fire()
  }
}

function isAnswer(proof: Proof, { length, roots }: Tree, seqs: readonly number[]): boolean {
  const proven = proof.blocks.some(({ seq }) => seqs.includes(seq))
    ? rootsOf(proof, length)?.roots
    : undefined
  return !!proven && roots.every(({ hash }, place) => b4a.equals(hash, proven[place]?.hash ?? b4a.alloc(0)))
}
