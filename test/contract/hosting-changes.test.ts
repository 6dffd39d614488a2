import { describe, expect, test } from 'vitest'
import { survivalOf } from '../../contract/hosting/survival.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { MemoryCore, openChecks, proveCommand, runDeals, stake } from '../support/hosting.ts'
import { dealFixture, not } from './hosting-fixture.ts'

describe('changes', () => {
  test('a leaving host is released when its replacement passes, and a slot is paid once a period', async () => {
    const { subnet, sponsor, a, b, id, get, claim } = await dealFixture()
    await subnet.must(a, { op: 'hosting_leave', hosting_id: id })
    await runDeals(subnet, 2.5 * HOUR_MS)
    expect(await get()).toMatchObject({
      state: 'open',
      slots: [{ host: a.address, leaving: true, earned: 30 }]
    })
    await stake(subnet, b, id)
    expect(await get()).toMatchObject({
      state: 'active',
      slots: [{ host: a.address, replacement: b.address }]
    })
    await runDeals(subnet, 0)
    expect(await get()).toMatchObject({
      slots: [{ host: b.address }],
      former_hosts: [{ reason: 'replaced' }],
      lapses: 0
    })
    expect(await claim(a)).toBe(230)
    await runDeals(subnet, 8 * HOUR_MS)
    expect([await claim(b), (await get(sponsor)).claimable]).toEqual([270, 0])
  })

  test('leaving does not escape a check that has failed', async () => {
    const { subnet, a, b, id, claim } = await dealFixture()
    await runDeals(subnet, 0, not(a))
    await subnet.must(a, { op: 'hosting_leave', hosting_id: id })
    await stake(subnet, b, id)
    await runDeals(subnet, HOUR_MS)
    expect(await claim(a)).toBe(180)
  })

  test('a host is challenged on new bytes only once it has accepted them', async () => {
    const { subnet, sponsor, a, b, id, get } = await dealFixture({ replicas: 2 }, ['a', 'b'])
    const longer = new MemoryCore(Array(300).fill(100))
    await subnet.must(sponsor, { op: 'hosting_update', hosting_id: id, cores: [longer.pin] })
    await subnet.must(b, { op: 'hosting_accept', hosting_id: id, version: 2 })
    const asked = []
    await runDeals(
      subnet,
      1.5 * HOUR_MS,
      ({ host, period, cores }) => asked.push([period, host, cores[0].length]) > 0
    )
    expect(asked).toEqual([
      [0, a.address, 100],
      [0, b.address, 100],
      [0, b.address, 300],
      [1, a.address, 100],
      [1, b.address, 300]
    ])
    expect(await get()).toMatchObject({ bytes: 30_000, stored: 1, slots: [{ version: 1 }, { version: 2 }] })
  })

  test('an extension binds only the hosts that consent', async () => {
    const { subnet, sponsor, a, b, id, get, claim } = await dealFixture({ replicas: 2 }, ['a', 'b'])
    expect(
      await subnet.must(sponsor, { op: 'hosting_extend', hosting_id: id, duration: '5h' })
    ).toMatchObject({
      periods: 15,
      cost: 100,
      collateral: 300
    })
    await subnet.must(a, { op: 'hosting_accept', hosting_id: id, periods: 15 })
    await runDeals(subnet, 8.5 * HOUR_MS)
    expect((await get()).state).toBe('active')
    await runDeals(subnet, HOUR_MS)
    expect(await get()).toMatchObject({ state: 'open', slots: [{}, { host: b.address }] })
    await runDeals(subnet, 5.5 * HOUR_MS)
    expect((await get()).former_hosts).toMatchObject([{ host: b.address, reason: 'term_ended' }])
    expect([await claim(a), await claim(b), await claim(sponsor)]).toEqual([450, 300, 50])
  })

  test('cancelling pays the challenge under way, and frees the rest at once', async () => {
    const { subnet, sponsor, a, id, claim } = await dealFixture()
    await subnet.must(sponsor, { op: 'hosting_cancel', hosting_id: id })
    expect([await claim(a), await claim(sponsor)]).toEqual([210, 90])
    expect((await survivalOf(await subnet.context(), 1)).state).toBe('cancelled')
  })

  test('accounts that are no longer admitted can still prove, cancel and claim', async () => {
    const { subnet, sponsor, a, id, claim } = await dealFixture()
    for (const { address } of [sponsor, a]) await subnet.must(subnet.admin, { op: 'remove_writer', address })
    await runDeals(subnet, 0, not(a))
    await subnet.must(a, proveCommand((await openChecks(subnet))[0]))
    await subnet.must(sponsor, { op: 'hosting_cancel', hosting_id: id })
    expect([await claim(a), await claim(sponsor)]).toEqual([200, 100])
  })
})
