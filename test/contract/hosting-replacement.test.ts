import { expect, test } from 'vitest'
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { attest, openChecks, passTime, proveCommand, runDeals, stake } from '../support/hosting.ts'
import { dealFixture, not } from './hosting-fixture.ts'

async function handover(terms) {
  const fixture = await dealFixture(terms)
  const { subnet, a, b, id } = fixture
  await runDeals(subnet, 0)
  await subnet.must(a, { op: 'hosting_leave', hosting_id: id })
  await stake(subnet, b, id)
  return fixture
}

test('a replacement that only ever proves is released, and makes room for another', async () => {
  const { subnet, a, b, c, id, get, claim } = await handover({ max_misses: 2 })
  await passTime(subnet, 1.5 * HOUR_MS, async () => {
    await attest(subnet, not(b))
    for (const check of await openChecks(subnet)) await subnet.must(b, proveCommand(check))
  })
  expect(await get()).toMatchObject({ state: 'open', slots: [{ host: a.address, replacement: null }] })
  expect(await claim(b)).toBe(200)
  await stake(subnet, c, id)
  await runDeals(subnet, MINUTE_MS)
  expect(await get()).toMatchObject({ lapses: 0, slots: [{ host: c.address }] })
})

test('a pass on its way out does not release the earlier host too', async () => {
  const { subnet, a, b, get } = await handover({ max_misses: 1, period: 1, duration: 60 })
  await runDeals(subnet, 0, not(b))
  const [owed] = await openChecks(subnet)
  await passTime(subnet, 2 * SECOND_MS)
  await subnet.must(b, proveCommand(owed))
  await runDeals(subnet, 2 * SECOND_MS)
  expect(await get()).toMatchObject({ lapses: 0, slots: [{ host: a.address, replacement: null }] })
})
