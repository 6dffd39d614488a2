import { expect, test } from 'vitest'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { openChecks, passTime, proveCommand, runDeals } from '../support/hosting.ts'
import { dealFixture, not } from './hosting-fixture.ts'

const HURRIED = { period: 1, duration: 60, max_misses: 3 }

test('a host that owes many proofs loses nothing while it keeps sending them', async () => {
  const { subnet, a, get } = await dealFixture({ ...HURRIED, duration: 5 })
  await runDeals(subnet, 5 * SECOND_MS, not(a))
  for (const check of await openChecks(subnet)) {
    await subnet.tx(a, proveCommand(check))
    await passTime(subnet, 9 * SECOND_MS)
  }
  expect((await get()).slots[0]).toMatchObject({ proved: 5, missed: 0, collateral: 100 })
})

test("one host's proofs buy no time for a dead one", async () => {
  const { subnet, a, b } = await dealFixture({ ...HURRIED, replicas: 2 }, ['a', 'b'])
  for (let second = 0; second < 13; second++) {
    await runDeals(subnet, SECOND_MS, () => false)
    for (const check of await openChecks(subnet)) {
      if (check.host === a.address) await subnet.must(a, proveCommand(check))
    }
  }
  expect(await subnet.events('host_evicted')).toMatchObject([{ host: b.address }])
})
