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
  const found: { cursor: string; item: Item }[] = []
  const waiting: Entry<Row>[] = []
  // Side by side, since a node may have to fetch the rows that each item needs.
  const convert = async () => {
    const converted = waiting.splice(0).map(async ({ cursor, row }) => ({ cursor, item: await toItem(row) }))
    for (const { cursor, item } of await Promise.all(converted))
      if (item !== undefined) found.push({ cursor, item })
  }
  for await (const entry of entries) {
    if (found.length + waiting.push(entry) > limit) await convert()
    if (found.length > limit) break
  }
  await convert()

  const page = found.slice(0, limit)
  const cursor = found.length > limit ? (page.at(-1)?.cursor ?? null) : null
  return { items: page.map(({ item }) => item), cursor }
}
