import { expect, test } from 'vitest'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { MAX_TIME_MS } from '../../contract/limits.ts'
import { TestSubnet } from '../support/contract.ts'
import { createDeal, runDeals, stake } from '../support/hosting.ts'

const OVER_HALF = 2 ** 52 + 1
const onDeal = (op) => ({ op, hosting_id: '1' })
const claim = async (subnet, who) => (await subnet.must(who, onDeal('hosting_claim'))).payout
const send = (subnet, from, to, amount) => subnet.must(from, { op: 'transfer', to: to.address, amount })

test('under rules 1, the same credits can be forfeited again and again', async () => {
  const subnet = await TestSubnet.found({ indexers: 3, supply: MAX_AMOUNT, rules: 1 })
  const sponsor = await subnet.account('sponsor', OVER_HALF + 10)
  await createDeal(subnet, sponsor, { price: 1, max_misses: 1, collateral: OVER_HALF })
  for (const name of ['a', 'b', 'c', 'd']) {
    const host = await subnet.account(name)
    await send(subnet, sponsor, host, OVER_HALF)
    await stake(subnet, host, '1')
    await runDeals(subnet, HOUR_MS, () => false)
    expect(await claim(subnet, sponsor)).toBe(OVER_HALF)
  }
  await subnet.must(sponsor, onDeal('hosting_cancel'))
  expect(await claim(subnet, sponsor)).toBe(10)
  expect(await subnet.query(onDeal('hosting_get'))).toMatchObject({ escrow: 0, compensation: MAX_AMOUNT })
  expect(await subnet.brokenInvariants()).toEqual([])
})

test("a host's pay and collateral can come to more than the supply", async () => {
  const subnet = await TestSubnet.found({ indexers: 3, supply: MAX_AMOUNT })
  const [price, collateral] = [2 ** 51 + 1, 2 ** 50]
  const sponsor = await subnet.account('sponsor', price)
  const host = await subnet.account('host', 3 * collateral)
  await createDeal(subnet, sponsor, { price, duration: '1h', collateral })
  await stake(subnet, host, '1')
  await runDeals(subnet, HOUR_MS / 2)
  for (const periods of [2, 3]) {
    await send(subnet, host, sponsor, await claim(subnet, host))
    await subnet.must(sponsor, { ...onDeal('hosting_extend'), duration: '1h' })
    await subnet.must(host, { ...onDeal('hosting_accept'), periods })
    await runDeals(subnet, HOUR_MS)
  }
  await runDeals(subnet, HOUR_MS)
  expect(await claim(subnet, host)).toBe(price + 3 * collateral)
  expect((await subnet.tx(host, onDeal('hosting_claim'))).code).toBe('already_claimed')
  expect(await subnet.brokenInvariants()).toEqual([])
})

test('a deal cannot be extended past the last time that a clock may show', async () => {
  const subnet = await TestSubnet.found()
  await createDeal(subnet, subnet.admin, { price: 1, period: '30d', duration: '3650d' })
  const extend = { ...onDeal('hosting_extend'), duration: '3650d' }
  await subnet.flood(subnet.admin, extend, 800)
  expect((await subnet.query(onDeal('hosting_get'))).ends_at).toBeLessThanOrEqual(MAX_TIME_MS)
  expect((await subnet.tx(subnet.admin, extend)).message).toMatch(/"duration" .* year 9999/)
})
