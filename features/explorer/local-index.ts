// An index outside consensus. It reads final events only when somebody asks it something, so it costs an
// indexer or a new peer nothing until then, and yet every answer shows all that was final when it was asked.
import type { Reading } from '../../contract/kernel/context.ts'
import { eventJournal, lengthsOf } from '../../contract/ledger/receipts.ts'
import type { LocalStore, Node } from '../../protocol/index.ts'
import { type MarketEvent, marketEventOf } from './market-events.ts'

const EVENTS_PER_WRITE = 8192
const CHECKPOINT = 'checkpoint'

interface Checkpoint {
  readonly version: number
  /** The last event that the rows reflect. */
  readonly seq: number
}

/** Rows to write, by key. Undefined deletes one. */
export type Changes = Map<string, unknown>

export abstract class LocalIndex {
  readonly #node: Node
  readonly #name: string
  readonly #version: number
  /** Undefined until the stored rows have been opened, and again after a failure. */
  #seq: number | undefined
  #queue: Promise<void> = Promise.resolve()

  /** Raise `version` whenever the rows change in shape or meaning: the index is then built again. */
  constructor(node: Node, name: string, version: number) {
    this.#node = node
    this.#name = name
    this.#version = version
  }

  /** Reads whatever the index keeps in memory from its rows. */
  protected async load(): Promise<void> {}

  /** Takes in the next events. `ctx` is a final state that holds them all, and perhaps later ones. */
  protected abstract fold(events: readonly MarketEvent[], ctx: Reading): Promise<Changes>

  protected rows<Row>(): LocalStore<Row> {
    return this.#node.local<Row>(this.#name)
  }

  protected catchUp(): Promise<void> {
    const done = this.#queue.then(() => this.#advance())
    // What is in memory may have run ahead of a write that failed.
    this.#queue = done.catch(() => {
      this.#seq = undefined
    })
    return done
  }

  /** Resolves once nothing is being written. */
  idle(): Promise<void> {
    return this.#queue
  }

  async #open(latest: number): Promise<number> {
    const stored = await this.rows<Checkpoint>().get(CHECKPOINT)
    const isUsable = stored?.version === this.#version && stored.seq <= latest
    if (!isUsable) await this.rows().clear()
    await this.load()
    return isUsable ? stored.seq : 0
  }

  async #advance(): Promise<void> {
    const { events: latest } = await this.#node.view(lengthsOf)
    this.#seq ??= await this.#open(latest)
    const start = this.#seq
    const isLong = latest - start > EVENTS_PER_WRITE
    const progress = isLong ? this.#node.progress('Indexing markets', 'events') : undefined
    try {
      while (this.#seq < latest) {
        const after: number = this.#seq
        const seq = Math.min(after + EVENTS_PER_WRITE, latest)
        const changes = await this.#node.view(async (ctx) => this.fold(await eventsIn(ctx, after, seq), ctx))
        await this.rows().write(changes.set(CHECKPOINT, { version: this.#version, seq }))
        this.#seq = seq
        progress?.update(seq - start, latest - start)
      }
    } finally {
      progress?.finish()
    }
  }
}

async function eventsIn(ctx: Reading, after: number, last: number): Promise<MarketEvent[]> {
  const found: MarketEvent[] = []
  for await (const [seq, stored] of eventJournal.from(ctx, after + 1)) {
    const event = marketEventOf(seq, stored)
    if (event) found.push(event)
    if (seq === last) break
  }
  return found
}
