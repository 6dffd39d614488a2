// What a host can lose, to whom, and how it gets out or comes back.
import { describe, expect, test } from 'vitest'
import { ROUNDS_PER_EPOCH } from '../../contract/beacon/chain.ts'
import { beaconOf, beacons } from '../../contract/beacon/rounds.ts'
import { Draft } from '../../contract/kernel/state.ts'
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { supply } from '../../contract/ledger/money.ts'
import {
  attest,
  createDeal,
  openChecks,
  passTime,
  proveCommand,
  runDeals,
  stake,
  stakeCommand
} from '../support/hosting.ts'
import { dealFixture, FUNDS, not } from './hosting-fixture.ts'

/** Host a earns 60 of a deal in which it has staked 10,000, and is then evicted. */
async function evicted(options) {
  const fixture = await dealFixture({ collateral: 10_000, max_misses: 1 }, ['a'], options)
  await runDeals(fixture.subnet, 6.9 * HOUR_MS, ({ period }) => period < 6)
  return fixture
}

describe('an eviction', () => {
  test('pays for the repair, refunds the sponsor, and enriches neither', async () => {
    const { subnet, sponsor, b, id, get, claim } = await evicted()
    const before = await supply(await subnet.context())
    expect(await get()).toMatchObject({ compensation: 30, repair_fund: 30 })
    await stake(subnet, b, id)
    await runDeals(subnet, 0)
    await subnet.must(sponsor, { op: 'hosting_cancel', hosting_id: id })
    for (const who of [sponsor, b]) await claim(who)
    // As much as they began with, were they one party.
    expect([await subnet.balance(sponsor), await subnet.balance(b)]).toEqual([FUNDS - 30, FUNDS + 30])
    expect(before - (await supply(await subnet.context()))).toBe(10_000 - 60)
  })

  test('that nobody repairs gives the sponsor back what it paid that host', async () => {
    const { subnet, sponsor, claim } = await evicted()
    await runDeals(subnet, 4 * HOUR_MS)
    await claim(sponsor)
    expect(await subnet.balance(sponsor)).toBe(FUNDS)
  })

  test('leaves the host free to stake again, with its pay and its history', async () => {
    const { subnet, a, id, get, claim } = await evicted()
    await stake(subnet, a, id)
    expect(await subnet.balance(a)).toBe(FUNDS - 20_000 + 60)
    await runDeals(subnet, MINUTE_MS)
    expect(await get(a)).toMatchObject({
      safe_to_go_offline: true,
      role: 'host',
      former_hosts: [{ host: a.address, reason: 'evicted', earned: 60 }]
    })
    await runDeals(subnet, HOUR_MS, not(a))
    expect((await get()).former_hosts).toHaveLength(2)
    expect(await claim(a), 'its own repair').toBe(30)
  })

  test('in a deal from rules 1 is as it was agreed, also once rules 2 hold', async () => {
    const { subnet, sponsor, a, b, id, claim } = await evicted({ rules: 1 })
    await subnet.must(subnet.admin, { op: 'activate_rules', version: 2 })
    expect((await subnet.tx(a, await stakeCommand(subnet, a, id))).code).toBe('former_host')
    await stake(subnet, b, id)
    await runDeals(subnet, HOUR_MS, not(b))
    expect(await claim(sponsor)).toBe(20_000)
  })
})

test("a sponsor's extra challenges do not hasten a dead host's loss", async () => {
  const { subnet, sponsor, a, id, get } = await dealFixture({ duration: '20h' })
  for (let hour = 0; hour < 7; hour++) {
    await subnet.must(sponsor, { op: 'hosting_challenge', hosting_id: id })
    await runDeals(subnet, hour < 6 ? HOUR_MS : 0.9 * HOUR_MS, not(a))
  }
  expect((await get()).slots).toMatchObject([{ host: a.address, missed: 14, collateral: 400 - 7 * 20 }])
})

test.each([
  ['1h', 73 * HOUR_MS],
  ['30d', 30 * DAY_MS]
])('at %s a period, a leaver that nobody replaces goes after its notice', async (period, noticeMs) => {
  const { subnet, a, id, get, claim } = await dealFixture({
    period,
    duration: '360d',
    price: 1,
    collateral: 500
  })
  const { ends_at } = await subnet.must(a, { op: 'hosting_leave', hosting_id: id })
  expect(ends_at - subnet.nowMs).toBe(noticeMs)
  await runDeals(subnet, noticeMs - 1)
  expect((await get()).slots).toMatchObject([{ host: a.address, ends_at }])
  await runDeals(subnet, noticeMs / 16)
  const { state, former_hosts } = await get()
  expect([state, former_hosts[0].reason]).toEqual(['open', 'term_ended'])
  expect(await claim(a)).toBe(500 + former_hosts[0].earned)
})

test('min_passes takes as many hours as passes', async () => {
  const { subnet, sponsor, a } = await dealFixture({ period: 1, duration: 31 })
  const choosy = await createDeal(subnet, sponsor, { min_passes: 3 })
  await runDeals(subnet, 31 * SECOND_MS)
  expect(await subnet.query({ op: 'host_get' }, a)).toMatchObject({ passes: 31, hours_served: 1 })
  const refused = await subnet.tx(a, await stakeCommand(subnet, a, choosy))
  expect(refused.message).toMatch(/at least 3 hours served, and this host has 1/)

  await stake(subnet, a, await createDeal(subnet, sponsor))
  await runDeals(subnet, 2.1 * HOUR_MS)
  await stake(subnet, a, choosy)
})

test('periods that began hours before a host came are no hours served', async () => {
  const { subnet, sponsor, a } = await dealFixture({}, [])
  const prepared = []
  for (let hour = 0; hour < 3; hour++) {
    prepared.push(await createDeal(subnet, sponsor, { period: '30d', duration: '30d' }))
    await runDeals(subnet, HOUR_MS)
  }
  for (const id of prepared) {
    await stake(subnet, a, id)
    await runDeals(subnet, 0)
  }
  expect(await subnet.query({ op: 'host_get' }, a)).toMatchObject({ passes: 3, hours_served: 1 })
})

describe('a host that needs 100 s to catch up loses nothing', () => {
  const pauses = {
    'to a pause of minutes': (subnet) => subnet.outage(3 * MINUTE_MS),
    'to a new indexer': (subnet) => subnet.addIndexer('newcomer'),
    'to a removed one': (subnet) =>
      subnet.must(subnet.admin, { op: 'remove_indexer', address: subnet.indexers.pop().address })
  }
  test.each(Object.keys(pauses))('%s, and a dead one is still evicted', async (name) => {
    const terms = { replicas: 2, period: 5, duration: '1h', max_misses: 1 }
    const { subnet, a, b } = await dealFixture(terms, ['a', 'b'])
    await runDeals(subnet, 0, () => false)
    await pauses[name](subnet)
    await subnet.append([])
    await runDeals(subnet, 100 * SECOND_MS, () => false)
    for (const check of await openChecks(subnet)) {
      if (check.host === a.address) await subnet.must(a, proveCommand(check))
    }
    await runDeals(subnet, 30 * SECOND_MS, not(b))
    expect(await subnet.events('challenge_missed')).toMatchObject([{ host: b.address }])
  })
})

test("challenges, proofs and pay go on across the end of the beacon's chains", async () => {
  const { subnet, a, b, get } = await dealFixture({ replicas: 2 }, ['a', 'b'])
  const work = async () => {
    await attest(subnet, not(b))
    for (const check of await openChecks(subnet)) {
      if (check.needsProof) await subnet.must(b, proveCommand(check))
    }
  }
  await passTime(subnet, MINUTE_MS, work)
  const state = new Draft(subnet.state)
  beacons.put({ state }, 'state', { round: ROUNDS_PER_EPOCH - 5, wanted: 0, openedAtMs: 0 })
  subnet.state.write(state.writes())
  await passTime(subnet, 10 * HOUR_MS, work)
  expect((await beaconOf(await subnet.context())).round).toBeGreaterThan(ROUNDS_PER_EPOCH + 5)
  expect((await get()).slots).toMatchObject([
    { host: a.address, passed: 10 },
    { proved: 10, missed: 0 }
  ])
})
