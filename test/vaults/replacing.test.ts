import { expect, test } from 'vitest'
import { isBetter } from '../../features/sponsor/superseded.ts'

const old = (passed, need) => ({
  slots: Array(passed).fill({ passed: 1 }),
  terms: { vault: need && { need } }
})
const next = (stored, need = 1) => ({ summary: { margin: stored - need, safe_to_go_offline: false } })

test.each([
  ['three shards of four, for two copies', next(3, 4), old(2), false],
  ['five shards of four, for two copies', next(5, 4), old(2), false],
  ['six shards of four, for two copies', next(6, 4), old(2), true],
  ['three shards of four, for two of them', next(3, 4), old(2, 4), false],
  ['one copy, for three shards of four', next(1), old(3, 4), true],
  ['two copies, for two', next(2), old(2), false],
  ['two copies, for one', next(2), old(1), true]
])('a deal is given up only for one that can lose more hosts: %s', (_, state, before, expected) => {
  expect(isBetter(state, before)).toBe(expected)
})
