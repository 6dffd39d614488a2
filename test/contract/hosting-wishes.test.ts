// A deal's `regions` and `max_latency`.
import { expect, test } from 'vitest'
import { DAY_MS, HOUR_MS } from '../../contract/kernel/words.ts'
import { attest, DATA, passTime, stake, stakeCommand } from '../support/hosting.ts'
import { dealFixture, FUNDS } from './hosting-fixture.ts'

/** Lets time pass, in which every host serves its challenges in this time. */
function serve(subnet, durationMs, latencyMs) {
  return passTime(subnet, durationMs, () => attest(subnet, () => true, subnet.indexers, latencyMs))
}

const create = (terms) => ({ op: 'hosting_create', cores: [DATA.pin], duration: '1h', price: 1, ...terms })

test('only a host that says it is in one of the regions may stake', async () => {
  const { subnet, a, b, id, get } = await dealFixture({ regions: 'EU, us-east', replicas: 2 }, [])
  const stakeFrom = async (who, region) =>
    subnet.tx(who, { ...(await stakeCommand(subnet, who, id)), region })
  for (const region of [undefined, 'us', 'us-west', 'europe'])
    expect((await stakeFrom(a, region)).code).toBe('wrong_region')
  await stakeFrom(a, 'eu-west')
  await stakeFrom(b, 'us-east')
  expect(await get()).toMatchObject({
    regions: ['eu', 'us-east'],
    slots: [{ region: 'eu-west' }, { region: 'us-east' }]
  })
})

test.each([
  ['regions', 'eu west', 'letters and digits'],
  ['regions', [], 'at least 1'],
  ['max_latency', '0ms', 'from "1ms"'],
  ['max_latency', 500, 'a plain number is seconds']
])('%s of %j is refused', async (field, value, words) => {
  const { subnet, sponsor } = await dealFixture({}, [])
  await expect(subnet.tx(sponsor, create({ [field]: value }))).rejects.toThrow(words)
})

test('rules 1 have neither', async () => {
  const { subnet, sponsor } = await dealFixture({}, [], { rules: 1 })
  for (const wish of [{ regions: 'eu' }, { max_latency: 1 }])
    expect((await subnet.tx(sponsor, create(wish))).code).toBe('invalid_command')
})

test('a late pass earns nothing and costs nothing, and its price goes back to the sponsor', async () => {
  const { subnet, sponsor, a, get, claim } = await dealFixture({ max_latency: '500ms', duration: '3h' })
  await serve(subnet, HOUR_MS / 2, 500)
  await serve(subnet, HOUR_MS, 501)
  expect(await get()).toMatchObject({
    max_latency_ms: 500,
    safe_to_go_offline: true,
    slots: [{ passed: 2, earned: 10, collateral: 60 }]
  })
  await serve(subnet, 2 * HOUR_MS, 40)
  expect([await claim(a), await claim(sponsor)]).toEqual([80, 10])
})

test('a host gives notice after two late passes, and after three goes at once with all its collateral', async () => {
  const { subnet, a, id, get, claim } = await dealFixture({ max_latency: '1ms', duration: '30d' })
  await serve(subnet, 1.5 * HOUR_MS, 40)
  const { ends_at } = await subnet.must(a, { op: 'hosting_leave', hosting_id: id })
  expect(ends_at).toBeGreaterThan(subnet.nowMs + 70 * HOUR_MS)
  await serve(subnet, HOUR_MS, 40)
  await subnet.must(a, { op: 'hosting_leave', hosting_id: id })
  expect(await get()).toMatchObject({ state: 'open', former_hosts: [{ host: a.address, earned: 0 }] })
  await claim(a)
  expect(await subnet.balance(a)).toBe(FUNDS)
})

test('with long periods one late pass is enough', async () => {
  const { subnet, a, id, get } = await dealFixture({ max_latency: 1, period: '30d', duration: '30d' })
  await serve(subnet, DAY_MS, 1001)
  await subnet.must(a, { op: 'hosting_leave', hosting_id: id })
  expect((await get()).former_hosts).toHaveLength(1)
})

test('pay now and then does not hold a host, and a faster one may take over', async () => {
  const { subnet, b, id, get } = await dealFixture({ max_latency: 1 })
  await serve(subnet, HOUR_MS / 2, 2000)
  for (const latencyMs of [2000, 40, 2000]) await serve(subnet, HOUR_MS, latencyMs)
  expect((await get()).state).toBe('active')
  await serve(subnet, HOUR_MS, 2000)
  await stake(subnet, b, id)
  await serve(subnet, HOUR_MS, 40)
  expect(await get()).toMatchObject({ slots: [{ host: b.address }], former_hosts: [{ reason: 'replaced' }] })
})

test('slow answers to unpaid challenges let no host out early', async () => {
  const { subnet, sponsor, a, id, get } = await dealFixture({ max_latency: 1, period: '1d', duration: '30d' })
  await serve(subnet, HOUR_MS, 40)
  await subnet.must(sponsor, { op: 'hosting_challenge', hosting_id: id })
  await serve(subnet, HOUR_MS, 2000)
  await subnet.must(a, { op: 'hosting_leave', hosting_id: id })
  expect((await get()).slots).toMatchObject([{ passed: 2, status: 'leaving' }])
})
