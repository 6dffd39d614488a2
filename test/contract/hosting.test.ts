import { describe, expect, test } from 'vitest'
import { survivalChanged } from '../../contract/hosting/survival.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { Draft } from '../../contract/kernel/state.ts'
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { MAX_TIMERS_PER_BATCH } from '../../contract/limits.ts'
import { formatLink } from '../../features/drives/link.ts'
import {
  attest,
  DATA,
  openChecks,
  passTime,
  proveCommand,
  runBeacon,
  runDeals,
  stake
} from '../support/hosting.ts'
import { dealFixture, FUNDS, not } from './hosting-fixture.ts'

describe('pay and collateral', () => {
  test('a deal pays each pass, and everybody claims the rest at its end', async () => {
    const { subnet, sponsor, a, b, get, claim } = await dealFixture({ replicas: 3 }, ['a', 'b'])
    expect(await subnet.query({ op: 'balance' }, sponsor)).toMatchObject({
      balance: FUNDS - 300,
      locked: 300
    })
    expect(await subnet.query({ op: 'balance' }, a)).toMatchObject({ balance: FUNDS - 200, locked: 200 })
    expect((await get()).slots.map(({ state }) => state)).toEqual(['syncing', 'syncing', 'free'])

    await runDeals(subnet, 10 * HOUR_MS, ({ host, period }) => host === a.address || period !== 4)
    expect(await get()).toMatchObject({
      state: 'ended',
      link: formatLink({ key: fromHex(DATA.pin.key), version: DATA.pin }),
      slots: [
        {
          host: a.address,
          state: 'stored',
          passed: 10,
          missed: 0,
          earned: 100,
          collateral: 200,
          latency_ms: 40
        },
        { host: b.address, state: 'stored', passed: 9, missed: 1, earned: 90, collateral: 180 },
        { host: null, state: 'free' }
      ]
    })
    expect([await claim(a), await claim(b), await claim(sponsor)]).toEqual([300, 270, 130])
    expect((await get()).escrow).toBe(0)
    expect((await subnet.query({ op: 'balance' }, b)).locked).toBe(0)
  })

  test('while it runs, a host claims only pay and the sponsor only compensation', async () => {
    const { subnet, sponsor, a, claim } = await dealFixture()
    await runDeals(subnet, 2.9 * HOUR_MS, ({ period }) => period !== 1)
    expect([await claim(a), await claim(sponsor)]).toEqual([20, 5])
  })

  test('max_misses in a row evict, and a pass in between starts the count again', async () => {
    const { subnet, sponsor, a, b, id, get, claim } = await dealFixture({ max_misses: 3 })
    await runDeals(subnet, 5.9 * HOUR_MS, ({ period }) => period === 0 || period === 3)
    expect((await get()).slots[0]).toMatchObject({ host: a.address, missed: 4, collateral: 120 })
    await runDeals(subnet, HOUR_MS, not(a))
    expect(await get()).toMatchObject({
      state: 'open',
      lapses: 1,
      former_hosts: [{ host: a.address, reason: 'evicted', missed: 5, earned: 20, collateral: 0 }]
    })
    expect([await claim(a), await claim(sponsor)]).toEqual([20, 10])

    await stake(subnet, b, id)
    await runDeals(subnet, MINUTE_MS)
    // The evicted host's check had this period's price.
    expect((await get()).slots[0]).toMatchObject({
      host: b.address,
      passed: 1,
      missed: 0,
      earned: 0,
      collateral: 200
    })
    expect(await claim(b), 'the repair').toBe(10)
    expect(await subnet.query({ op: 'host_get' }, a)).toMatchObject({
      passes: 2,
      misses: 5,
      evictions: 1,
      slots: 0
    })
    expect(await subnet.query({ op: 'host_get' }, b)).toMatchObject({
      bytes_held: 10_000,
      median_latency_ms: 40
    })
  })

  test('a host with no collateral left is evicted', async () => {
    const { subnet, a } = await dealFixture({ collateral: 30 })
    await runDeals(subnet, 2 * HOUR_MS, not(a))
    expect((await subnet.events('challenge_missed')).map(({ forfeited }) => forfeited)).toEqual([20, 10])
    expect(await subnet.events('host_evicted')).toMatchObject([{ host: a.address, forfeited: 0 }])
  })

  test.each([
    [-1, { proved: 1, missed: 0, collateral: 200 }],
    [0, { proved: 0, missed: 1, collateral: 180 }],
    [1, { proved: 0, missed: 1, collateral: 180 }]
  ])('a proof %i ms after its deadline', async (lateMs, slot) => {
    const { subnet, a, get } = await dealFixture()
    await runDeals(subnet, 0, not(a))
    const [check] = await openChecks(subnet)
    await passTime(subnet, HOUR_MS / 2 + lateMs)
    await subnet.tx(a, proveCommand(check))
    expect((await get()).slots[0]).toMatchObject({ ...slot, state: 'syncing', earned: 0 })
  })

  test('proofs may come one at a time, and only a new one buys time', async () => {
    const { subnet, a, get } = await dealFixture({ period: 1, duration: 1, samples: 3, collateral: 100 })
    await runDeals(subnet, 0, not(a))
    const { proofs, ...command } = proveCommand((await openChecks(subnet))[0])
    for (const [proof, unproven] of [
      [0, 2],
      [1, 1],
      [1, 1]
    ]) {
      await passTime(subnet, 9 * SECOND_MS)
      expect(await subnet.must(a, { ...command, proofs: [proofs[proof]] })).toEqual({ unproven })
    }
    await passTime(subnet, SECOND_MS)
    expect(await get()).toMatchObject({ state: 'ended', slots: [{ missed: 1 }] })
  })

  test('a host that only ever proves can be replaced, at no cost to it', async () => {
    const { subnet, a, b, id, get, claim } = await dealFixture({ max_misses: 2 })
    for (const waitMs of [0, HOUR_MS]) {
      expect((await get()).state).toBe('active')
      await runDeals(subnet, waitMs, not(a))
      await subnet.must(a, proveCommand((await openChecks(subnet))[0]))
    }
    await stake(subnet, b, id)
    await runDeals(subnet, 0)
    expect(await claim(a)).toBe(200)
  })

  test('an extra challenge earns nothing, and a miss of it costs as usual', async () => {
    const { subnet, sponsor, b, id, get } = await dealFixture({ replicas: 2 }, ['a', 'b'])
    await runDeals(subnet, MINUTE_MS)
    expect(await get()).toMatchObject({ stored: 2, safe_to_go_offline: true })
    await subnet.must(sponsor, { op: 'hosting_challenge', hosting_id: id })
    await runDeals(subnet, 0, not(b))
    expect(await get()).toMatchObject({ stored: 1, safe_to_go_offline: false })
    await runDeals(subnet, 31 * MINUTE_MS)
    expect((await get()).slots).toMatchObject([
      { passed: 2, earned: 10 },
      { passed: 1, collateral: 180, recent: [{ result: 'passed', latency_ms: 40 }, { result: 'missed' }] }
    ])
  })
})

describe('attestors', () => {
  test.each([
    ['one is down', [true, true, undefined], { passed: 1, missed: 0 }],
    ['one lies against an honest host', [false, true, true], { passed: 1, missed: 0 }],
    ['one lies for a dead host', [true, false, false], { passed: 0, missed: 1 }],
    ['one is down, and the host is dead', [undefined, false, false], { passed: 0, missed: 1 }],
    ['one is down and one lies', [false, true, undefined], { passed: 0, missed: 0 }],
    ['only one speaks', [false, undefined, undefined], { passed: 0, missed: 0 }],
    ['all are silent', [undefined, undefined, undefined], { passed: 0, missed: 0 }]
  ])('%s', async (_, verdicts, slot) => {
    const { subnet, get } = await dealFixture({ duration: '1h', collateral: 100 })
    await runBeacon(subnet)
    for (const [at, passed] of verdicts.entries()) {
      const indexer = subnet.indexers[at]
      if (passed !== undefined) await attest(subnet, () => passed, [indexer, indexer])
    }
    await passTime(subnet, HOUR_MS)
    expect(await get()).toMatchObject({ state: 'ended', slots: [slot] })
  })

  test('verdicts count neither before the seed nor from a removed indexer', async () => {
    const { subnet, get } = await dealFixture()
    const verdicts = [{ challenge: 1, seat: 0, passed: false, latency_ms: 0 }]
    const [first, second, third] = subnet.indexers
    expect(await subnet.must(first, { op: 'hosting_attest', verdicts })).toEqual({ counted: 0 })
    await runBeacon(subnet)
    await attest(subnet, () => false, [third])
    await subnet.must(subnet.admin, { op: 'remove_indexer', address: third.address })
    await attest(subnet, () => false, [second])
    await passTime(subnet, 0.9 * HOUR_MS)
    expect((await get()).slots[0].missed).toBe(0)
  })

  test('rounds slower than the period cost an honest host neither collateral nor pay', async () => {
    const { subnet, get } = await dealFixture({ period: 1, duration: 30 })
    for (let round = 0; round < 5; round++) {
      await subnet.advance(7 * SECOND_MS)
      await runDeals(subnet, 0)
    }
    expect(await get()).toMatchObject({
      state: 'ended',
      slots: [{ passed: 30, earned: 300, collateral: 600 }]
    })
  })

  test('a beacon that never completes slashes nobody, and the deal still ends', async () => {
    const { subnet, sponsor, a, claim } = await dealFixture({ period: 1, duration: 100 })
    await subnet.advance(3 * MINUTE_MS)
    expect([await claim(a), await claim(sponsor)]).toEqual([2000, 1000])
  })

  test.each([
    ['over the deadline', HOUR_MS],
    ['that ends just before the deadline', HOUR_MS / 2 - 1]
  ])('an outage %s gives the host time again', async (_, outageMs) => {
    const { subnet, a, get } = await dealFixture()
    await runDeals(subnet, 0, not(a))
    const [check] = await openChecks(subnet)
    subnet.outage(outageMs)
    await subnet.append([])
    await passTime(subnet, HOUR_MS - 1)
    await subnet.must(a, proveCommand(check))
    expect((await get()).slots[0]).toMatchObject({ proved: 1, missed: 0, collateral: 200 })
  })

  test("a host's time to prove stands still while the clock runs but nothing becomes final", async () => {
    const { subnet, a, get } = await dealFixture({ duration: '1h', collateral: 100 })
    await runBeacon(subnet)
    await attest(subnet, () => false)
    await subnet.advance(5 * HOUR_MS)
    await passTime(subnet, 29 * MINUTE_MS)
    expect((await get()).slots[0].missed).toBe(0)
    await passTime(subnet, MINUTE_MS)
    expect((await get()).slots[0]).toMatchObject({ host: a.address, missed: 1 })
  })

  test('periods that an outage took go back to the sponsor', async () => {
    const { subnet, sponsor, a, claim } = await dealFixture()
    await runDeals(subnet, 0)
    subnet.outage(7.5 * HOUR_MS)
    await runDeals(subnet, 3 * HOUR_MS)
    expect([await claim(a), await claim(sponsor)]).toEqual([240, 60])
  })
})

test('hosting_resolve settles a deal that waits behind a full batch of timers', async () => {
  const { subnet, a, c, id, get } = await dealFixture({ duration: '1h' })
  await runDeals(subnet, 0, not(a))
  await passTime(subnet, HOUR_MS / 2 - 1)
  const state = new Draft(subnet.state)
  for (let other = 0; other < MAX_TIMERS_PER_BATCH; other++)
    survivalChanged.set({ state }, subnet.nowMs, 100 + other)
  subnet.state.write(state.writes())
  subnet.nowMs++
  expect(await subnet.must(c, { op: 'hosting_resolve', hosting_id: id })).toMatchObject({
    open_challenges: 0
  })
  await subnet.advance(0)
  expect((await get()).former_hosts).toMatchObject([{ missed: 1 }])
})

test('lists filter by state and by account', async () => {
  const { subnet, sponsor, a } = await dealFixture()
  const create = { op: 'hosting_create', cores: [DATA.pin], duration: '1h', price: 1 }
  for (let more = 0; more < 2; more++) await subnet.must(sponsor, create)
  await subnet.must(sponsor, { op: 'hosting_cancel', hosting_id: 2 })
  const ids = async (query, who) => (await subnet.query(query, who)).items.map(({ hosting_id }) => hosting_id)

  expect(await ids({ op: 'hosting_list' })).toEqual(['3', '2', '1'])
  for (const [state, id] of [
    ['active', '1'],
    ['ended', '2'],
    ['open', '3']
  ]) {
    expect(await ids({ op: 'hosting_list', state })).toEqual([id])
  }
  const { cursor } = await subnet.query({ op: 'my_hostings', limit: 2 }, sponsor)
  expect(await ids({ op: 'my_hostings', cursor }, sponsor)).toEqual(['1'])
  expect((await subnet.query({ op: 'my_hostings' }, a)).items).toMatchObject([
    { role: 'host', collateral_at_risk: 200 }
  ])
})
