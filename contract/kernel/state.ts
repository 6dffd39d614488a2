export interface KeyRange {
  readonly gt?: string
  readonly gte?: string
  readonly lt: string
  readonly reverse?: boolean
}

/** Ordered JSON rows under ASCII keys. Rows are shared with caches: never change one in place. */
export interface StateReader {
  /** Undefined when there is no such row. */
  get(key: string): Promise<unknown>
  scan(range: KeyRange): AsyncIterable<readonly [key: string, row: unknown]>
}

export interface StateWriter extends StateReader {
  /** A row of `undefined` deletes the key. */
  put(key: string, row: unknown): void
}

/** As much of a context as reading rows takes. */
export interface Reads {
  readonly state: StateReader
}

export interface Writes {
  readonly state: StateWriter
}

export function isInRange(key: string, { gt, gte, lt }: KeyRange): boolean {
  return key < lt && (gt === undefined || key > gt) && (gte === undefined || key >= gte)
}

/** A key's first part, with its slash. Empty if it has none. */
function tableOf(key: string): string {
  return key.slice(0, key.indexOf('/') + 1)
}

/** Writes held in memory over a state that they leave untouched, with an undo for one op. */
export class Draft implements StateWriter {
  readonly #base: StateReader
  readonly #read = new Map<string, Promise<unknown>>()
  readonly #written = new Map<string, unknown>()
  /** The keys written to each table, so that a scan costs nothing for the writes to other tables. */
  readonly #keysByTable = new Map<string, Set<string>>()
  #undo: [key: string, wasWritten: boolean, row: unknown][] = []

  constructor(base: StateReader) {
    this.#base = base
  }

  get(key: string): Promise<unknown> {
    if (this.#written.has(key)) return Promise.resolve(this.#written.get(key))
    let row = this.#read.get(key)
    if (row === undefined) {
      row = this.#base.get(key)
      this.#read.set(key, row)
    }
    return row
  }

  put(key: string, row: unknown): void {
    this.#undo.push([key, this.#written.has(key), this.#written.get(key)])
    this.#written.set(key, row)
    const table = tableOf(key)
    if (!this.#keysByTable.get(table)?.add(key)) this.#keysByTable.set(table, new Set([key]))
  }

  #writtenIn(range: KeyRange): [string, unknown][] {
    const table = tableOf(range.gt ?? range.gte ?? '')
    const isInOneTable = table !== '' && range.lt <= `${table.slice(0, -1)}0`
    const found: [string, unknown][] = []
    for (const key of isInOneTable ? (this.#keysByTable.get(table) ?? []) : this.#written.keys()) {
      if (isInRange(key, range) && this.#written.has(key)) found.push([key, this.#written.get(key)])
    }
    return found
  }

  /** Sees the writes made before the scan began. */
  async *scan(range: KeyRange): AsyncIterable<readonly [string, unknown]> {
    const precedes = range.reverse ? (a: string, b: string) => a > b : (a: string, b: string) => a < b
    const written = this.#writtenIn(range).sort(([a], [b]) => (precedes(a, b) ? 1 : -1))

    for await (const stored of this.#base.scan(range)) {
      let isReplaced = false
      for (let next = written.at(-1); next && !precedes(stored[0], next[0]); next = written.at(-1)) {
        written.pop()
        isReplaced = next[0] === stored[0]
        if (next[1] !== undefined) yield next
      }
      if (!isReplaced) yield stored
    }
    yield* written.reverse().filter(([, row]) => row !== undefined)
  }

  /** Keeps the writes so far, whatever `rollBack` does later. */
  keep(): void {
    this.#undo = []
  }

  rollBack(): void {
    for (const [key, wasWritten, row] of this.#undo.reverse()) {
      if (wasWritten) this.#written.set(key, row)
      else this.#written.delete(key)
    }
    this.#undo = []
  }

  /** Every write, in key order, so that each peer stores the same bytes. */
  writes(): [key: string, row: unknown][] {
    return [...this.#written].sort(([a], [b]) => (a < b ? -1 : 1))
  }
}
