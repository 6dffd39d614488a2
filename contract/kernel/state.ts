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

/** What a draft knows of one key. */
interface Slot {
  readonly key: string
  /** What `get` answers, once it has been asked. */
  answer: Promise<unknown> | undefined
  isWritten: boolean
  written: unknown
  /** Whether it has ever been written. */
  isListed: boolean
}

/** Writes held in memory over a state that they leave untouched, with an undo for one op. */
export class Draft implements StateWriter {
  readonly #base: StateReader
  readonly #slots = new Map<string, Slot>()
  /** Those that were written in each table, so that a scan costs nothing for the writes to other tables. */
  readonly #slotsByTable = new Map<string, Slot[]>()
  #undo: [slot: Slot, wasWritten: boolean, row: unknown][] = []

  constructor(base: StateReader) {
    this.#base = base
  }

  get(key: string): Promise<unknown> {
    const slot = this.#slotOf(key)
    slot.answer ??= slot.isWritten ? Promise.resolve(slot.written) : this.#base.get(key)
    return slot.answer
  }

  put(key: string, row: unknown): void {
    const slot = this.#slotOf(key)
    this.#undo.push([slot, slot.isWritten, slot.written])
    slot.answer = undefined
    slot.isWritten = true
    slot.written = row
    if (slot.isListed) return
    slot.isListed = true
    const table = tableOf(key)
    if (!this.#slotsByTable.get(table)?.push(slot)) this.#slotsByTable.set(table, [slot])
  }

  #slotOf(key: string): Slot {
    let slot = this.#slots.get(key)
    if (!slot) {
      slot = { key, answer: undefined, isWritten: false, written: undefined, isListed: false }
      this.#slots.set(key, slot)
    }
    return slot
  }

  #writtenIn(range: KeyRange): [string, unknown][] {
    const table = tableOf(range.gt ?? range.gte ?? '')
    const isInOneTable = table !== '' && range.lt <= `${table.slice(0, -1)}0`
    const found: [string, unknown][] = []
    for (const slot of isInOneTable ? (this.#slotsByTable.get(table) ?? []) : this.#slots.values()) {
      if (slot.isWritten && isInRange(slot.key, range)) found.push([slot.key, slot.written])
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
    for (const [slot, isWritten, written] of this.#undo.reverse()) {
      Object.assign(slot, { answer: undefined, isWritten, written })
    }
    this.#undo = []
  }

  /** Every write, in key order, so that each peer stores the same bytes. */
  writes(): [key: string, row: unknown][] {
    const slots = [...this.#slots.values()].filter(({ isWritten }) => isWritten)
    return slots.sort((a, b) => (a.key < b.key ? -1 : 1)).map(({ key, written }) => [key, written])
  }
}
