import { integer, optional, text, withDefault } from './fields.ts'
import type { Entry } from './table.ts'

export interface Page<Item> {
  items: Item[]
  /** Pass it back for the next page; null on the last. */
  cursor: string | null
}

export const MAX_PAGE_ITEMS = 500

export const pageFields = {
  limit: withDefault(integer('The most items to return.', { min: 1, max: MAX_PAGE_ITEMS }), 50),
  cursor: optional(text('For the next page of items: the cursor that the last one gave.', { max: 256 }))
}

/** One page of `entries`, less those for which `toItem` gives undefined. */
export async function paginate<Row, Item>(
  entries: AsyncIterable<Entry<Row>>,
  limit: number,
  toItem: (row: Row) => Item | undefined | Promise<Item | undefined>
): Promise<Page<Item>> {
  const items: Item[] = []
  let last: string | null = null
  for await (const { cursor, row } of entries) {
    const item = await toItem(row)
    if (item === undefined) continue
    if (items.length === limit) return { items, cursor: last }
    items.push(item)
    last = cursor
  }
  return { items, cursor: null }
}
