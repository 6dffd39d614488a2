import { expect, onTestFinished, test } from 'vitest'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { isInsured } from '../../contract/markets/cover.ts'
import { createDeal, runDeals, stake as takeSlot } from '../support/hosting.ts'
import { MARKETS_PER_BATCH } from './market-crowds.ts'
import {
  a,
  b,
  buy,
  c,
  claim,
  create,
  creator,
  fundedSubnet,
  get,
  LMSR,
  oracle,
  play,
  resolve,
  stake
} from './market-setup.ts'

const [sponsor, host, spare] = [creator, c, oracle]
const insure = (terms) =>
  create({ source: { hosting_id: '1' }, closes_in: '30d', resolve_by: '31d', ...terms })
const onDeal = (op, fields) => ({ op, hosting_id: '1', ...fields })
const never = () => false

/** A deal of four hours whose slots are taken, but have not passed a challenge yet. */
async function newDeal(terms = {}, hosts = [host], rules) {
  const subnet = await fundedSubnet({ rules })
  onTestFinished(async () => expect(await subnet.brokenInvariants()).toEqual([]))
  await createDeal(subnet, sponsor, { duration: '4h', max_misses: 2, ...terms })
  for (const each of hosts) await takeSlot(subnet, each, '1')
  return subnet
}

async function insuredDeal(terms, hosts, rules) {
  const subnet = await newDeal(terms, hosts, rules)
  await runDeals(subnet, 0)
  return play(subnet, [
    [a, insure()],
    [a, stake('yes', 900)],
    [b, stake('no', 100)]
  ])
}

test('only a running deal with a stored replica can be insured', async () => {
  const subnet = await newDeal()
  expect((await subnet.tx(a, insure())).code).toBe('deal_not_stored')
  await runDeals(subnet, 5 * HOUR_MS)
  expect((await subnet.tx(a, insure())).code).toBe('deal_not_stored')
})

test('a deal that reaches its end says yes, and nobody else can', async () => {
  const subnet = await insuredDeal()
  await runDeals(subnet, 4 * HOUR_MS - 1)
  expect(await subnet.query(get)).toMatchObject({
    state: 'open',
    source: { hosting_id: '1' },
    oracle_address: null
  })
  expect((await subnet.tx(a, resolve('yes'))).code).toBe('not_authorized')
  await runDeals(subnet, HOUR_MS)
  expect(await subnet.must(a, claim)).toMatchObject({ payout: 1000 })
  expect(await isInsured(await subnet.context(), 1)).toBe(false)
})

test.each([
  ['its only host is evicted', {}, [host], never, 'no'],
  [
    'one of two hosts is evicted',
    { replicas: 2 },
    [host, spare],
    (check) => check.host === spare.address,
    'yes'
  ]
])('a deal where %s', async (_, terms, hosts, serves, outcome) => {
  const subnet = await insuredDeal(terms, hosts)
  await runDeals(subnet, 5 * HOUR_MS, serves)
  const [evicted] = await subnet.events('host_evicted')
  const [resolved] = await subnet.events('market_resolved')
  expect(resolved.outcome).toBe(outcome)
  expect(resolved.time === evicted.time).toBe(outcome === 'no')
})

test('a last challenge that evicts the host after the end still says no', async () => {
  const subnet = await insuredDeal({ max_misses: 1, period: 4, duration: 16 })
  await runDeals(subnet, HOUR_MS, ({ period }) => period < 3)
  const [evicted] = await subnet.events('host_evicted')
  const market = await subnet.query(get)
  expect(evicted.time).toBeGreaterThan(market.resolve_by_at)
  expect(market.outcome).toBe('no')
})

test('a host that is not evicted, but misses to the end, makes it no', async () => {
  const subnet = await insuredDeal({ max_misses: 12 })
  await runDeals(subnet, 5 * HOUR_MS, ({ period }) => period < 3)
  expect([await subnet.events('host_evicted'), (await subnet.query(get)).outcome]).toEqual([[], 'no'])
})

test.each([
  [2, { outcome: 'yes' }],
  [1, { state: 'void', void_reason: 'deal_cancelled' }]
])(
  'under rules %i, a healthy deal that is cancelled gives %j, and not even that batch can stake',
  async (rules, result) => {
    const subnet = await insuredDeal({}, [host], rules)
    if (rules === 1) await subnet.must(subnet.admin, { op: 'activate_rules', version: 2 })
    await subnet.append([
      await subnet.sign(sponsor, onDeal('hosting_cancel')),
      await subnet.sign(b, stake('no', 5000))
    ])
    await subnet.append([])
    expect(await subnet.query(get)).toMatchObject({
      ...result,
      total_pool: 1000
    })
  }
)

test("neither an early resolve_by, an outage nor an extension moves the market's end", async () => {
  const subnet = await newDeal()
  await runDeals(subnet, 0)
  await subnet.must(a, insure({ closes_in: 60, resolve_by: 120 }))
  await subnet.must(sponsor, onDeal('hosting_extend', { duration: '100h' }))
  subnet.outage(HOUR_MS)
  await runDeals(subnet, 3 * HOUR_MS - 2)
  expect((await subnet.query(get)).state).toBe('closed')
  // The host has not signed up to the longer term, so the deal lapses at its first end, in this one batch.
  subnet.outage(2)
  await subnet.append([])
  expect(await subnet.events('hosting_lapsed')).toHaveLength(1)
  expect((await subnet.query(get)).outcome).toBe('yes')
})

test('a lapse settles every market made before it, and none made since', async () => {
  const subnet = await insuredDeal({ max_misses: 1 })
  for (let count = 1; count < 70; count++) await subnet.must(a, insure())
  await runDeals(subnet, 2 * HOUR_MS, never)
  await takeSlot(subnet, spare, '1')
  await runDeals(subnet, 0)
  await subnet.must(a, insure())
  await runDeals(subnet, 5 * HOUR_MS)
  const outcomes = (await subnet.events('market_resolved')).map(({ outcome }) => outcome)
  expect(outcomes).toEqual([...Array(70).fill('no'), 'yes'])
})

test('hosting_get shows the price in the largest market as the odds of survival', async () => {
  const subnet = await insuredDeal()
  const odds = async () => (await subnet.query(onDeal('hosting_get'))).insurance
  expect(await odds()).toEqual({ market_id: '1', odds: 0.9 })
  await play(subnet, [
    [a, insure(LMSR)],
    [b, { ...buy('no', 1000), market_id: '2' }]
  ])
  expect(await odds()).toEqual({ market_id: '2', odds: expect.closeTo(0.25, 3) })
})

test.each([
  ['is void if open challenges could still evict its last host', ({ period }) => period < 3, 'void'],
  ['says yes if they could not', ({ period }) => period !== 2, 'resolved']
])('a rules-1 market on an extended deal %s', async (_, serves, state) => {
  const subnet = await insuredDeal(
    { max_misses: state === 'void' ? 1 : 2, period: 4, duration: 16 },
    [host],
    1
  )
  await runDeals(subnet, 15_000, serves)
  await subnet.must(sponsor, onDeal('hosting_extend', { duration: 16 }))
  await runDeals(subnet, HOUR_MS, serves)
  expect((await subnet.query(get)).state).toBe(state)
})

test.each([
  ['passed', ({ period }) => period !== 2, 'yes'],
  ['missed, though that is settled only after the old end', ({ period }) => period < 3, 'no']
])('extending changes no answer if the last challenge is %s', async (_, serves, outcome) => {
  const [extend, accept] = [
    [sponsor, onDeal('hosting_extend', { duration: 16 })],
    [host, onDeal('hosting_accept', { version: 1, periods: 8 })]
  ]
  for (const steps of [[], [extend], [extend, accept]]) {
    const subnet = await insuredDeal({ max_misses: 12, period: 4, duration: 16 })
    await runDeals(subnet, 15_000, serves)
    await runDeals(await play(subnet, steps), HOUR_MS, serves)
    expect((await subnet.query(get)).outcome).toBe(outcome)
  }
})

test('a deal cannot be extended once its markets have begun to wait for its end', async () => {
  const subnet = await insuredDeal()
  await runDeals(subnet, 4 * HOUR_MS - 1)
  expect((await subnet.tx(sponsor, onDeal('hosting_extend', { duration: '1h' }))).code).toBe('hosting_ended')
})

test('an outage over the old end of an extended deal does not make a served term a lapse', async () => {
  const subnet = await insuredDeal()
  await subnet.must(sponsor, onDeal('hosting_extend', { duration: '100h' }))
  await subnet.must(a, insure())
  await runDeals(subnet, 2 * HOUR_MS)
  subnet.outage(3 * HOUR_MS)
  await subnet.append([])
  expect(await subnet.events('market_resolved')).toMatchObject([
    { market_id: '1', outcome: 'yes' },
    { market_id: '2', outcome: 'no' }
  ])
})

test('nor does a sponsor that settles its deal ahead of a long queue of timers', async () => {
  const subnet = await insuredDeal()
  await subnet.must(sponsor, onDeal('hosting_extend', { duration: '100h' }))
  await runDeals(subnet, 4 * HOUR_MS - 1500)
  await subnet.flood(sponsor, create({ closes_in: 1, resolve_by: 3600 }), MARKETS_PER_BATCH)
  subnet.outage(1500)
  await subnet.must(sponsor, onDeal('hosting_resolve'))
  expect(await subnet.events('hosting_lapsed')).toHaveLength(1)
  await subnet.append([])
  expect((await subnet.query(get)).outcome).toBe('yes')
})
