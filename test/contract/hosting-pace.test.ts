import { expect, test } from 'vitest'
import { requireServable } from '../../features/hoster/budget.ts'

const MIB = 2 ** 20
const offer = (bytes, blockBytes, samples, periodMs) => () =>
  requireServable({ id: 1, terms: { samples, periodMs } }, [{ bytes, length: bytes / blockBytes }])

test('a host passes over a deal only if its samples cannot be served within a period', () => {
  expect(offer(1024 * MIB, 4 * MIB, 64, 1000)).toThrow(/268 MB .* every 1 second/)
  expect(offer(1024 * MIB, 4 * MIB, 64, 60_000)).not.toThrow()
  expect(offer(2048 * MIB, MIB / 16, 20, 1000)).not.toThrow()
  expect(offer(8 * MIB, 4 * MIB, 64, 1000)).not.toThrow()
})
