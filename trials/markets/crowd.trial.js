import { expect, test } from 'vitest'
import { cancelInsuredDeal, MARKETS_PER_BATCH, missOneDeadline } from '../../test/contract/market-crowds.ts'

const most = (batches, name) => Math.max(...batches.map((batch) => batch[name]))

test.each([
  ['on a cancelled deal', cancelInsuredDeal],
  ['with one deadline', missOneDeadline]
])('with 75,000 markets %s, no batch does more than with 750', async (_, settle) => {
  const [few, many] = [await settle(750), await settle(75_000)]
  expect(many.reduce((sum, { settled }) => sum + settled, 0)).toBe(75_000)
  expect(most(many, 'settled')).toBe(MARKETS_PER_BATCH)
  expect(most(many, 'reads')).toBeLessThanOrEqual(most(few, 'reads') + 16)
})
