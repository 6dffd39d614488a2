import { assert } from './assert.ts'
import type { Reads, Writes } from './state.ts'
import { keyText, Table } from './table.ts'

/** A put costs far more than its bytes, so one row holds many items. */
const PAGE_ITEMS = 256

interface PlainPage<Item> {
  readonly first: number
  readonly items: readonly Item[]
}

/** What many items have in common, such as their type and the names of their fields. */
type Form = readonly (string | number | null)[]
type PackedItem = readonly [form: number, ...values: unknown[]]
type PackedPage = readonly [first: number, forms: readonly Form[], ...items: PackedItem[]]

/** Takes an item apart, so that a page holds each form once, and puts it together again. */
export interface Packing<Item, ItsForm extends Form = Form> {
  split(item: Item): [form: ItsForm, values: unknown[]]
  join(form: ItsForm, values: readonly unknown[]): Item
}

/** Adds a record's names to a form and its values to a list, as JSON would keep them. */
export function splitFields(record: object, form: unknown[], values: unknown[]): void {
  for (const name in record) {
    const value = (record as Record<string, unknown>)[name]
    if (value === undefined) continue
    form.push(name)
    values.push(value)
  }
}

/** Gives `record` the fields that end a form, from `start` on, and whose values end the list. */
export function joinFields<Fields extends object>(
  record: Fields,
  form: Form,
  start: number,
  values: readonly unknown[]
): Fields {
  const shift = values.length - form.length
  for (let at = start; at < form.length; at++)
    (record as Record<string, unknown>)[String(form[at])] = values[at + shift]
  return record
}

const isSame = (a: Form, b: Form) => a.length === b.length && a.every((part, index) => part === b[index])

/** An append-only list, numbered from 1. Each page is stored under the number of its last item. */
export class Journal<Item> {
  readonly #plainPages: Table<number | string, PlainPage<Item> | PackedPage>
  readonly #packedPages: Table<number | string, PlainPage<Item> | PackedPage>
  readonly #packing: Packing<Item>
  readonly #name: string

  /** Packed pages follow the plain ones, in the table `packedName`. */
  constructor(name: string, packing: Packing<Item>, packedName = name) {
    this.#name = name
    this.#packing = packing
    this.#plainPages = new Table(name)
    this.#packedPages = packedName === name ? this.#plainPages : new Table(packedName)
  }

  /** `length` is the number of items before these. */
  append(ctx: Writes, length: number, items: readonly Item[], { isPacked }: { isPacked: boolean }): void {
    for (let start = 0; start < items.length; start += PAGE_ITEMS) {
      const page = { first: length + start + 1, items: items.slice(start, start + PAGE_ITEMS) }
      const last = page.first + page.items.length - 1
      if (isPacked) this.#packedPages.put(ctx, last, this.#pack(page))
      else this.#plainPages.put(ctx, last, page)
    }
  }

  async *from(ctx: Reads, first: number): AsyncIterable<readonly [number: number, item: Item]> {
    for (const pages of new Set([this.#plainPages, this.#packedPages])) {
      for await (const { row } of pages.scan(ctx, { after: keyText(first - 1) })) {
        for (const numbered of this.#itemsOf(row, first)) yield numbered
      }
    }
  }

  async get(ctx: Reads, number: number): Promise<Item> {
    for await (const [, item] of this.from(ctx, number)) return item
    assert(false, `${this.#name} ${number} is missing`)
  }

  /** The page that a key such as `event/b12` names, in its plain form wherever and however it is stored. */
  async pageAt(ctx: Reads, key: string): Promise<PlainPage<Item> | undefined> {
    if (!key.startsWith(`${this.#name}/`)) return undefined
    const last = key.slice(this.#name.length + 1)
    const page = (await this.#plainPages.get(ctx, last)) ?? (await this.#packedPages.get(ctx, last))
    if (!page || 'items' in page) return page
    return { first: page[0], items: Array.from(this.#itemsOf(page, 1), ([, item]) => item) }
  }

  #pack({ first, items }: PlainPage<Item>): PackedPage {
    const forms: Form[] = []
    const packed = items.map((item): PackedItem => {
      const [form, values] = this.#packing.split(item)
      const known = forms.findLastIndex((other) => isSame(other, form))
      return [known === -1 ? forms.push(form) - 1 : known, ...values]
    })
    return [first, forms, ...packed]
  }

  /** Those from `first` on. Each is unpacked only when it is reached. */
  *#itemsOf(page: PlainPage<Item> | PackedPage, first: number): Iterable<readonly [number, Item]> {
    if ('items' in page) {
      for (const [offset, item] of page.items.entries()) {
        if (page.first + offset >= first) yield [page.first + offset, item]
      }
      return
    }
    const [start, forms, ...items] = page
    for (const [offset, packed] of items.entries()) {
      if (start + offset < first) continue
      const form = forms[packed[0]]
      assert(form, 'a page holds the forms of its items')
      yield [start + offset, this.#packing.join(form, packed.slice(1))]
    }
  }
}
