import { expect, onTestFinished, test } from 'vitest'
import { requireDeal } from '../../contract/hosting/deal.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { UndecidedChecks } from '../../features/hoster/unpaid.ts'
import { LocalDatabase } from '../../protocol/store/local.ts'
import { dealFixture } from '../contract/hosting-fixture.ts'
import { passTime, runDeals } from '../support/hosting.ts'
import { tempFolder } from '../support/peers.ts'

async function watched(terms) {
  const { subnet } = await dealFixture(terms)
  const database = await LocalDatabase.open(tempFolder())
  onTestFinished(() => database.close())
  // A new one each time, as after a restart.
  const isUndecided = async () => {
    const [slot] = (await requireDeal(await subnet.context(), 1)).slots
    return new UndecidedChecks({ local: (name) => database.section(name) }).look(1, slot)
  }
  return { subnet, isUndecided }
}

test('challenges without a verdict are noticed although they overlap', async () => {
  const { subnet, isUndecided } = await watched({ period: 10, duration: '1h' })
  expect(await isUndecided()).toBe(false)
  await passTime(subnet, 50_000)
  expect(await isUndecided()).toBe(false)
  await passTime(subnet, 30_000)
  expect(await isUndecided()).toBe(true)
})

test('a challenge that ends without a verdict is noticed, until the next pass', async () => {
  const { subnet, isUndecided } = await watched()
  expect(await isUndecided()).toBe(false)
  await runDeals(subnet, 0.5 * HOUR_MS)
  expect(await isUndecided()).toBe(false)
  await passTime(subnet, 0.75 * HOUR_MS)
  expect(await isUndecided()).toBe(false)
  await passTime(subnet, 0.5 * HOUR_MS)
  expect(await isUndecided()).toBe(true)
  await runDeals(subnet, HOUR_MS)
  expect(await isUndecided()).toBe(false)
})
