// The contract's state as a Hyperbee: keys and JSON rows, both as text.
import type { Step } from '../../contract/execute.ts'
import type { KeyRange, StateReader } from '../../contract/kernel/state.ts'
import { type BeeBatch, Hyperbee } from '../../runtime/holepunch/hyperbee.ts'
import type { Hypercore } from '../../runtime/holepunch/hypercore.ts'
import { Cache } from '../../runtime/holepunch/xache.ts'

const CACHED_ROWS = 131_072
/** A batch keeps every tree node that it has walked, so a long-lived reader starts afresh now and then. */
const GETS_A_BATCH = 16_384

export function openView(core: Hypercore): Hyperbee {
  return new Hyperbee(core, { keyEncoding: 'utf-8', valueEncoding: 'utf-8', extension: false })
}

interface CachedRow {
  /** As stored, so that a cached row and a stored one cannot differ. Null if there is no such row. */
  readonly text: string | null
  /** The row has been like this since the view had this length. */
  readonly since: number
}

/**
 * Rows as they are at the view's tip. `apply` alone moves it on, and it is emptied whenever the view
 * turns out not to be where `apply` left it, so nothing in it survives a reorder or a fast-forward.
 */
export class RowCache {
  readonly #rows = new Cache<string, CachedRow>({ maxSize: CACHED_ROWS })
  #length = 0
  /** Changes with every move of the tip, so that a read which began before one is not kept. */
  #moves = 0

  /** Declares where the tip is. */
  align(length: number): void {
    if (length !== this.#length) this.reset(length)
  }

  reset(length = 0): void {
    this.#rows.clear()
    this.#length = length
    this.#moves++
  }

  /** Moves the tip on. Rows that nobody has read, such as journal pages, stay out. */
  advance(length: number, written: readonly (readonly [key: string, text: string | null])[]): void {
    for (const [key, text] of written) if (this.#rows.has(key)) this.#rows.set(key, { text, since: length })
    this.#length = length
    this.#moves++
  }

  async get(key: string, length: number, batch: () => BeeBatch): Promise<unknown> {
    const cached = length <= this.#length ? this.#rows.get(key) : null
    if (cached && cached.since <= length) return cached.text === null ? undefined : JSON.parse(cached.text)

    const moves = this.#moves
    const entry = await batch().get(key)
    if (length === this.#length && moves === this.#moves) {
      this.#rows.set(key, { text: entry?.value ?? null, since: entry ? entry.seq + 1 : length })
    }
    return entry ? JSON.parse(entry.value) : undefined
  }
}

/** The state as it was when the view had a given length. */
export class Checkout implements StateReader {
  readonly length: number
  readonly #bee: Hyperbee
  readonly #cache: RowCache
  readonly #timeoutMs: number
  #batch: BeeBatch | undefined
  #gets = 0

  /** `timeoutMs` bounds the wait for a block that must come from a peer; 0 waits for ever. */
  constructor(bee: Hyperbee, length: number, cache: RowCache, timeoutMs = 0) {
    this.#bee = bee
    this.length = length
    this.#cache = cache
    this.#timeoutMs = timeoutMs
  }

  get(key: string): Promise<unknown> {
    return this.#cache.get(key, this.length, this.#sharedBatch)
  }

  async *scan(range: KeyRange): AsyncIterable<readonly [string, unknown]> {
    // Without a limit, Hyperbee reads up to 2,048 tree nodes ahead, and most scans want one row.
    const iterator = this.#newBatch().createRangeIterator({ ...range, limit: Number.MAX_SAFE_INTEGER })
    try {
      await iterator.open()
      for (let entry = await iterator.next(); entry; entry = await iterator.next()) {
        yield [entry.key, JSON.parse(entry.value)]
      }
    } finally {
      await iterator.close()
    }
  }

  readonly #sharedBatch = (): BeeBatch => {
    if (!this.#batch || ++this.#gets % GETS_A_BATCH === 0) this.#batch = this.#newBatch()
    return this.#batch
  }

  #newBatch(): BeeBatch {
    const batch = this.#bee.batch({ checkout: this.length, update: false, timeout: this.#timeoutMs })
    // A batch that only reads holds nothing: closing it merely takes it off the bee's list, so we need not track it.
    void batch.close()
    return batch
  }
}

export async function writeRows(bee: Hyperbee, cache: RowCache, writes: Step['writes']): Promise<void> {
  if (writes.length === 0) return
  const texts = writes.map(([key, row]) => [key, row === undefined ? null : JSON.stringify(row)] as const)
  const batch = bee.batch({ update: false })
  // Puts run one after another, and each would wait for the disk. Gets walk the same paths all at once.
  await Promise.all(texts.map(([key]) => batch.get(key)))
  for (const [key, text] of texts) await (text === null ? batch.del(key) : batch.put(key, text))
  await batch.flush()
  cache.advance(bee.core.length, texts)
}
