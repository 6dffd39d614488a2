import { assert } from './assert.ts'
import type { Reads, Writes } from './state.ts'
import { keyText, Table } from './table.ts'

/** A put costs far more than its bytes, so one row holds many items. */
const PAGE_ITEMS = 256

interface JournalPage<Item> {
  readonly first: number
  readonly items: readonly Item[]
}

/** An append-only list, numbered from 1. Each page is stored under the number of its last item. */
export class Journal<Item> {
  readonly #pages: Table<number, JournalPage<Item>>
  readonly #name: string

  constructor(name: string) {
    this.#name = name
    this.#pages = new Table(name)
  }

  /** `length` is the number of items before these. */
  append(ctx: Writes, length: number, items: readonly Item[]): void {
    for (let start = 0; start < items.length; start += PAGE_ITEMS) {
      const page = { first: length + start + 1, items: items.slice(start, start + PAGE_ITEMS) }
      this.#pages.put(ctx, page.first + page.items.length - 1, page)
    }
  }

  async *from(ctx: Reads, first: number): AsyncIterable<readonly [number: number, item: Item]> {
    for await (const { row } of this.#pages.scan(ctx, { after: keyText(first - 1) })) {
      for (const [offset, item] of row.items.entries()) {
        if (row.first + offset >= first) yield [row.first + offset, item]
      }
    }
  }

  async get(ctx: Reads, number: number): Promise<Item> {
    for await (const [, item] of this.from(ctx, number)) return item
    assert(false, `${this.#name} ${number} is missing`)
  }
}
