import { expect, test } from 'vitest'
import { paginate } from '../../contract/kernel/paging.ts'

async function* upTo(count) {
  for (let row = 1; row <= count; row++) yield { cursor: String(row), row }
}

test("a page's items are worked out side by side, and no more of them than it takes", async () => {
  const begun = []
  const overlaps = []
  const everyThird = async (row) => {
    begun.push(row)
    await null
    overlaps.push(begun.length - row)
    return row % 3 === 0 ? row : undefined
  }
  expect(await paginate(upTo(100), 4, everyThird)).toEqual({ items: [3, 6, 9, 12], cursor: '12' })
  expect(begun.at(-1)).toBe(15)
  expect(Math.max(...overlaps)).toBe(4)
  expect(await paginate(upTo(14), 4, everyThird)).toEqual({ items: [3, 6, 9, 12], cursor: null })
})
