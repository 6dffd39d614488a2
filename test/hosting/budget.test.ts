// Which deals a host takes on, from their terms alone.
import { describe, expect, test } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../contract/kernel/words.ts'
import { Budget } from '../../features/hoster/budget.ts'
import { commitmentTo } from '../../features/hoster/commitment.ts'

const MIB = 2 ** 20
const MEANS = { funds: 10_000, diskBytes: 2 ** 40, uplink: 250_000, attestors: 3 }

/** Offers deals to one host, which takes each that it can. Each offer gives the code of its refusal, or `taken`. */
function host(limits = {}, means = {}) {
  const budget = new Budget({ capacityBytes: 2 ** 40, minPrice: 0, ...limits })
  let id = 0
  return ({ collateral = 1, bytes = 1000, blockBytes = 1000, termMs = DAY_MS, ...terms }) => {
    const defaults = { periodMs: HOUR_MS, price: 1, samples: 20, maxMisses: 12, maxBytes: null, rules: 2 }
    const cores = [{ key: `core ${++id}`, bytes, length: Math.ceil(bytes / blockBytes) }]
    const commitment = commitmentTo({ terms: { ...defaults, ...terms } }, cores, collateral)
    try {
      budget.requireTerm(id, termMs)
      for (const check of ['requireRoom', 'requireBearableRisk', 'requireServable'])
        budget[check](id, commitment, { ...MEANS, ...means })
    } catch (error) {
      return error.code
    }
    budget.set(id, commitment)
    return 'taken'
  }
}

describe('with no limit set', () => {
  test('six hours offline cost at most a tenth of the funds, over all deals', () => {
    const evictsFast = { collateral: 400, periodMs: 60_000 }
    expect([evictsFast, evictsFast, evictsFast].map(host())).toEqual(['taken', 'taken', 'too_risky'])
    expect(host()({ collateral: 1001, maxMisses: 7 })).toBe('too_risky')
    // Seven misses, at twice the price each.
    expect(host()({ collateral: 5000, price: 71 })).toBe('taken')
    expect(host()({ collateral: 5000, price: 72 })).toBe('too_risky')
  })

  test("under rules 1 the sponsor's extra challenges count too", () => {
    expect(host()({ collateral: 1001, rules: undefined })).toBe('too_risky')
  })

  test('at most half of the funds is locked, for at most a year', () => {
    const offers = [3000, 2001, 2000].map((collateral) => ({ collateral }))
    expect(offers.map(host())).toEqual(['taken', 'too_risky', 'taken'])
    expect([{ termMs: 365 * DAY_MS }, { termMs: 367 * DAY_MS }].map(host())).toEqual([
      'taken',
      'term_too_long'
    ])
  })
})

test('a most collateral takes the place of those limits, and a longest duration can be set beside it', () => {
  const ruinous = { collateral: 10_000, maxMisses: 1, termMs: 3650 * DAY_MS }
  expect([ruinous, {}].map(host({ maxCollateral: 10_000 }))).toEqual(['taken', 'over_max_collateral'])
  expect(host({ maxCollateral: 10_000, maxTermMs: 30 * DAY_MS })(ruinous)).toBe('term_too_long')
})

test('the disk limits a host that has capacity to spare', () => {
  const offers = [{ bytes: 600 }, { bytes: 600 }, { bytes: 400 }]
  expect(offers.map(host({}, { diskBytes: 1000 }))).toEqual(['taken', 'low_disk_space', 'taken'])
})

test('a line of 2 Mbit/s takes only the challenges that it can serve', () => {
  const drive = { bytes: 1024 * MIB, blockBytes: MIB / 16, periodMs: 30_000 }
  expect([drive, drive, { ...drive, periodMs: HOUR_MS }].map(host())).toEqual([
    'taken',
    'uplink_full',
    'taken'
  ])
  expect(host()({ ...drive, periodMs: 10_000 })).toBe('samples_too_large')
  // No attestor waits for an hour.
  const largeBlocks = { ...drive, blockBytes: 4 * MIB, periodMs: HOUR_MS }
  expect(host()(largeBlocks)).toBe('samples_too_large')
  expect(host({}, { uplink: 5_000_000 })(largeBlocks)).toBe('taken')
})

test('a sponsor that raises max_bytes gets no more space than the host accepted', () => {
  const deal = { terms: { periodMs: HOUR_MS, maxBytes: 2 ** 40 } }
  const growthBytes = (maxBytes) =>
    commitmentTo(deal, [{ bytes: 100, length: 1 }], 1, { maxBytes }).growthBytes
  expect([1000, null].map(growthBytes)).toEqual([900, 0])
})
