// A `keep` that is read shorter than it was meant lets versions go for good.
import { describe, expect, test } from 'vitest'
import { parseField } from '../../contract/kernel/schema.ts'
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { features } from '../../features/index.ts'
import { routerFor } from '../../protocol/node/open.ts'

describe.each(['backup', 'prune'])('%s', (op) => {
  const read = (typed) => parseField(routerFor(features).infos().get(op).fields.keep, typed, 'keep')

  test.each(['5', ' 30 ', '6m', '6M', '6 m', '1m2w'])('refuses to keep for %j', (typed) => {
    expect(() => read(typed)).toThrow(/"keep" is ambiguous.*"30d"/)
  })

  test.each([
    ['30d', 30 * DAY_MS],
    ['6min', 6 * MINUTE_MS],
    ['5s', 5 * SECOND_MS],
    [5, 5 * SECOND_MS]
  ])('keeps for %j', (typed, durationMs) => {
    expect(read(typed)).toBe(durationMs)
  })
})

test('a backup is told with 0 to keep every version', () => {
  expect(parseField(routerFor(features).infos().get('backup').fields.keep, '0', 'keep')).toBe(0)
})
