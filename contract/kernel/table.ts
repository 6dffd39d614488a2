import type { Reads, Writes } from './state.ts'

/** A whole number, or ASCII text without a slash. */
export type KeyPart = string | number
type Key = KeyPart | readonly KeyPart[]

export interface Entry<Row> {
  /** Pass this as `after` to go on from here. */
  readonly cursor: string
  readonly row: Row
}

export interface ScanOptions {
  /** The leading parts that every key shares. */
  readonly prefix?: readonly KeyPart[]
  readonly after?: string | undefined
  readonly reverse?: boolean
}

/** A number leads with a letter for its length, so that text order is numeric order: a7 < b10. */
export function keyText(key: Key): string {
  if (typeof key === 'string') return key
  if (typeof key !== 'number') return key.map(keyText).join('/')
  const digits = String(key)
  return String.fromCharCode(96 + digits.length) + digits
}

function isSameKey(a: Key, b: Key): boolean {
  if (typeof a !== 'object' || typeof b !== 'object') return a === b
  return a.length === b.length && a.every((part, index) => part === b[index])
}

/** The rows of one type, stored under `name/…`. */
export class Table<RowKey extends Key, Row> {
  readonly #root: string
  /** An op names one row several times in a row, and a text that is built anew must be hashed anew. */
  #latest: { readonly key: Key; readonly text: string } | undefined

  constructor(name: string) {
    this.#root = `${name}/`
  }

  keyOf(key: RowKey): string {
    if (!this.#latest || !isSameKey(this.#latest.key, key))
      this.#latest = { key, text: this.#root + keyText(key) }
    return this.#latest.text
  }

  get({ state }: Reads, key: RowKey): Promise<Row | undefined> {
    return state.get(this.keyOf(key)) as Promise<Row | undefined>
  }

  put({ state }: Writes, key: RowKey, row: Row): void {
    state.put(this.keyOf(key), row)
  }

  delete({ state }: Writes, key: RowKey): void {
    state.put(this.keyOf(key), undefined)
  }

  async *scan(
    { state }: Reads,
    { prefix = [], after, reverse = false }: ScanOptions = {}
  ): AsyncIterable<Entry<Row>> {
    const start = this.#root + prefix.map((part) => `${keyText(part)}/`).join('')
    const end = `${start.slice(0, -1)}0` // "0" follows "/" in ASCII
    const resume = after === undefined ? undefined : start + after
    const range = reverse ? { gt: start, lt: resume ?? end, reverse } : { gt: resume ?? start, lt: end }
    for await (const [key, row] of state.scan(range))
      yield { cursor: key.slice(start.length), row: row as Row }
  }

  async first(ctx: Reads, options?: ScanOptions): Promise<Row | undefined> {
    for await (const { row } of this.scan(ctx, options)) return row
    return undefined
  }
}

const counters = new Table<string, number>('counter')

/** 1, 2, 3, … for each name. */
export async function nextId(ctx: Writes, name: string): Promise<number> {
  const id = (await lastId(ctx, name)) + 1
  counters.put(ctx, name, id)
  return id
}

export async function lastId(ctx: Reads, name: string): Promise<number> {
  return (await counters.get(ctx, name)) ?? 0
}
