// What a host bids, and what a sponsor makes of the bids.
import { expect, test } from 'vitest'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { pricesFor } from '../../features/hoster/bidder.ts'
import { Budget } from '../../features/hoster/budget.ts'
import { readBid, readEnquiry, tagOf } from '../../features/offers/messages.ts'
import { Tender } from '../../features/offers/tender.ts'

const GIB = 2 ** 30
const MEANS = { funds: 100_000, diskBytes: 2 ** 40, uplink: 5_000_000, attestors: 3, roundTripMs: 50 }
const CORE = { bytes: GIB, length: 2 ** 14 }
const ENQUIRY = { rules: 2, cores: [CORE], periods: 720, periodMs: HOUR_MS, samples: 20, maxMisses: 12 }

const budgetOf = (limits) => new Budget({ capacityBytes: 10 * GIB, minPrice: 0, ...limits })

test.each([
  // Half of its funds cover the collateral of 2 × 720 × 34.
  [{}, {}, { least: 1, most: 34, objection: 'too_risky' }],
  [{ minPrice: 240 }, {}, { least: 10 }],
  [{ minPrice: 241 }, {}, { least: 11 }],
  [{ minPrice: 240 }, { maxBytes: 3 * GIB }, { least: 30 }],
  [{ minPrice: 240 }, { maxBytes: 4 * GIB }, { objection: 'too_risky' }],
  [{ maxCollateral: 2880 }, {}, { least: 1, most: 2, objection: 'over_max_collateral' }],
  [{}, { collateral: 100 }, { least: 1, most: Number.MAX_SAFE_INTEGER }],
  [{ capacityBytes: GIB - 1 }, {}, { objection: 'over_capacity' }],
  [{}, { periods: 9000 }, { objection: 'term_too_long' }],
  [{}, { maxLatencyMs: 1000 }, { objection: 'latency_too_low' }],
  [{}, { maxLatencyMs: 2000 }, { least: 1 }]
])('limits %j and terms %j make the bid %j', (limits, terms, bid) => {
  const made = pricesFor(budgetOf(limits), MEANS, { ...ENQUIRY, ...terms })
  expect(made).toMatchObject(bid)
  expect('least' in made).toBe('least' in bid)
})

test('a core that the host has takes no more room', () => {
  const [budget, key] = [budgetOf({ capacityBytes: GIB }), '1'.repeat(64)]
  const unpaid = { growthBytes: 0, collateral: 0, outageLoss: 0, sampledBytes: 0, periodMs: HOUR_MS }
  budget.set(1, { cores: [{ ...CORE, key }], ...unpaid })
  const bidFor = (tag) => pricesFor(budget, MEANS, { ...ENQUIRY, cores: [{ ...CORE, tag }] })
  expect(bidFor(tagOf(key)).least).toBe(1)
  expect(bidFor(tagOf('2'.repeat(64))).objection).toBe('over_capacity')
})

test('a host that was too slow for one deal asks more time of the next', () => {
  const budget = budgetOf({})
  const load = { cores: [], growthBytes: 0, collateral: 1, outageLoss: 0, periodMs: HOUR_MS }
  budget.set(1, { ...load, sampledBytes: 22 * 2 ** 16 })
  budget.noteTooSlow({ id: 1, terms: { maxLatencyMs: 2000 } })
  const objectionTo = (maxLatencyMs) => pricesFor(budget, MEANS, { ...ENQUIRY, maxLatencyMs }).objection
  expect([3999, 4000].map(objectionTo)).toEqual(['latency_too_low', 'too_risky'])
})

test('malformed messages are dropped, and fields of a later release passed over', () => {
  const bid = { minPrice: 1, freeBytes: 2 }
  expect(readBid({ ...bid, later: true })).toEqual(bid)
  for (const bad of [{ least: 0 }, { least: 1.5 }, { freeBytes: -1 }, { region: '\u001b[2J' }])
    expect(readBid({ ...bid, ...bad })).toBeUndefined()
  for (const bad of [null, 'text', { ...ENQUIRY, cores: [] }, { ...ENQUIRY, periodMs: 0 }])
    expect(readEnquiry(bad)).toBeUndefined()
})

function tenderOf(bids, wishes = {}) {
  const record = { passes: 0, evictions: 0 }
  const offers = bids.map((bid, at) => ({ host: `host ${at}`, credits: 1e9, record, ...bid }))
  return new Tender(ENQUIRY, { sponsor: 'sponsor', ...wishes }, offers)
}

test('the least price counts only the hosts that can afford it', () => {
  const tender = tenderOf([
    { least: 1, most: 4 },
    { least: 2, credits: 1440 * 6 },
    { least: 5 },
    { least: 7 }
  ])
  expect([1, 2, 3].map((count) => tender.leastPrice(count))).toEqual([1, 2, undefined])
  expect(tender.takersAt(7).map(({ least }) => least)).toEqual([5, 7])
})

test("the sponsor judges records and regions itself, and shows none of a host's words", () => {
  const proven = { record: { passes: 9, evictions: 0, served: { hours: 2 } }, region: 'eu-west' }
  const bids = [
    { ...proven, least: 3 },
    { ...proven, least: 1, host: 'sponsor' },
    { ...proven, least: 1, region: 'us' },
    { ...proven, least: 1, record: { passes: 9, evictions: 0 } },
    { ...proven, objection: 'send me credits' }
  ]
  const tender = tenderOf(bids, { regions: ['eu'], minPasses: 2 })
  expect(tender.leastPrice(1)).toBe(3)
  expect(tender.objectionsAt(2).map(({ code }) => code)).toEqual([
    'declined',
    'price_too_low',
    'record_too_poor',
    'wrong_region'
  ])
  expect(JSON.stringify(tender.objectionsAt(2))).not.toContain('send me')
})
