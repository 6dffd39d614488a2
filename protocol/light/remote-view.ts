// The view of a light node. A read walks the tree as on any node, and one fetch brings all the blocks that it lacks.
import type { KeyRange, StateReader } from '../../contract/kernel/state.ts'
import { rootsHash } from '../../runtime/holepunch/crypto.ts'
import { Semaphore } from '../async/queues.ts'
import { Signal } from '../async/waiting.ts'
import type { SignedView } from '../log/final-state.ts'
import { Checkout } from '../view/checkout.ts'
import { Roots } from '../view/tree.ts'
import type { Head, StateCache } from './cache.ts'
import { MAX_KEY_LENGTH, MAX_READS, MAX_SEQS, type Read } from './messages.ts'
import { type Block, EMPTY_TREE } from './proof.ts'
import { NotFetched, type Patience, type Servers } from './servers.ts'
import { WatchList } from './watch-list.ts'

const FETCHES_AT_ONCE = 8
/** A scan asks for so many times the rows that it has had. */
const READ_AHEAD = 4

type PlacedRead = Read & { readonly length: number }

/** What reads have found missing in one turn of the event loop. */
interface Round {
  readonly seqs: Set<number>
  readonly reads: Set<PlacedRead>
  readonly blocks: Promise<ReadonlyMap<number, Uint8Array>>
}

const fits = ({ gt = '', gte = '', lt = '' }: Read) =>
  Math.max(gt.length, gte.length, lt.length) <= MAX_KEY_LENGTH

export class RemoteView implements SignedView {
  readonly updated = new Signal()
  readonly jumped = new Signal()
  readonly watchList = new WatchList()
  readonly #cache: StateCache
  readonly #servers: Servers
  readonly #patience: Patience
  /** A new one for each history, so that a read of an abandoned one never meets the present one's blocks. */
  #roots = new Roots()
  readonly #fetching = new Semaphore(FETCHES_AT_ONCE)
  #round: Round | undefined

  constructor(cache: StateCache, servers: Servers, patience: Patience) {
    this.#cache = cache
    this.#servers = servers
    this.#patience = patience
  }

  get head(): Head | undefined {
    return this.#cache.head
  }

  get signedLength(): number {
    return this.head?.length ?? 0
  }

  get length(): number {
    return this.signedLength
  }

  extend(head: Head, blocks: readonly Block[]): void {
    this.#cache.add(head, blocks)
    this.#roots.trim()
    this.updated.fire()
  }

  /** To a state that does not grow from the present one. */
  jump(head: Head, blocks: readonly Block[]): void {
    this.#cache.clear()
    this.#roots = new Roots()
    this.#round = undefined
    this.jumped.fire()
    this.extend(head, blocks)
  }

  signed() {
    const { length, roots } = this.head ?? EMPTY_TREE
    return { state: this.#stateAt(length), hash: async () => rootsHash(roots) }
  }

  async heldBlock(seq: number): Promise<Uint8Array | null> {
    return this.#cache.get(seq) ?? null
  }

  #stateAt(length: number): StateReader {
    const roots = this.#roots
    const checkoutFor = (read: () => PlacedRead) =>
      new Checkout({ get: (seq) => this.#block(seq, read, roots) }, length, roots)
    const note = (read: Read) => fits(read) && this.watchList.note(read)

    async function* scan(range: KeyRange) {
      const whole = { ...range, reverse: range.reverse ?? false, limit: 1 }
      let [rows, lastKey] = [0, '']
      let rest = { ...whole, length }
      const restOf = () => {
        if (rows === 0 || rest.limit === READ_AHEAD * rows) return rest
        const resume = range.reverse ? { lt: lastKey } : { gt: lastKey, gte: undefined }
        rest = { ...whole, ...resume, limit: READ_AHEAD * rows, length }
        return rest
      }
      let isExhausted = false
      try {
        for await (const entry of checkoutFor(restOf).scan(range)) {
          rows++
          lastKey = entry[0]
          yield entry
        }
        isExhausted = true
      } finally {
        note({ ...whole, limit: isExhausted ? rows + 1 : rows })
      }
    }

    return {
      get(key) {
        const read = { gte: key, reverse: false, limit: 1, length }
        note(read)
        return checkoutFor(() => read).get(key)
      },
      scan
    }
  }

  async #block(seq: number, readOf: () => PlacedRead, roots: Roots): Promise<Uint8Array> {
    for (let fetched: Uint8Array | undefined; ; ) {
      if (roots !== this.#roots) throw new NotFetched('The indexers have abandoned that state.')
      const block = fetched ?? this.#cache.get(seq)
      if (block) return block
      const [round, read] = [this.#openRound(), readOf()]
      round.seqs.add(seq)
      if (fits(read)) round.reads.add(read)
      fetched = (await round.blocks).get(seq)
    }
  }

  #openRound(): Round {
    const round = this.#round
    if (round && round.seqs.size < MAX_SEQS && round.reads.size < MAX_READS) return round
    const [seqs, reads] = [new Set<number>(), new Set<PlacedRead>()]
    const fetch = async () => {
      if (this.#round?.seqs === seqs) this.#round = undefined
      const [head, roots] = [this.head, this.#roots]
      if (!head) throw new Error('There is no state to read.')
      const blocks = await this.#servers.fetch(head, { seqs: [...seqs], reads: [...reads] }, this.#patience)
      if (this.head && roots === this.#roots) this.#cache.add(this.head, blocks)
      this.#roots.trim()
      return new Map(blocks.map(({ seq, value }) => [seq, value]))
    }
    const blocks = new Promise((resolve) => setImmediate(resolve)).then(() => this.#fetching.run(fetch))
    this.#round = { seqs, reads, blocks }
    return this.#round
  }
}
