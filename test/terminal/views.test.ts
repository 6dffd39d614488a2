// Deals and markets as the prompt shows them, from the contract's own data.
import { expect, test } from 'vitest'
import { inTnk } from '../../contract/kernel/denomination.ts'
import { explain } from '../../contract/modules.ts'
import { showDataOf } from '../../features/results/views.ts'
import { dealFixture } from '../contract/hosting-fixture.ts'
import { create, creator, fundedSubnet, LMSR, stake } from '../contract/market-setup.ts'

function shown(op, data, { nowMs }, money) {
  const lines = showDataOf(op, data, { columns: 200, nowMs, money })
  return lines.map(({ text }) => text.replace(/ +/g, ' ').trim())
}

const showDeal = async ({ get, subnet }) =>
  shown('hosting_get', { ...(await get()), risks: [], cautions: [] }, subnet)

async function showMarket(terms, stakes = [], money = undefined) {
  const subnet = await fundedSubnet()
  for (const command of [create(terms), ...stakes]) await subnet.must(creator, command)
  return shown('market_get', await subnet.query({ op: 'market_get', market_id: '1' }), subnet, money)
}

test("a deal's terms are not rounded", async () => {
  const lines = await showDeal(await dealFixture({ period: '90m', price: 10, max_latency: '2500ms' }))
  expect(lines).toContain('price 10 per 90 minutes for each replica')
  expect(lines).toContain('max latency 2,500 ms')
})

test("a market's terms are not rounded", async () => {
  expect(await showMarket({ dispute_window: '36h' })).toContain('dispute window 36 hours, for a bond of 100')
})

test('a cancelled deal has no end to come, and promises no renewal', async () => {
  const deal = await dealFixture()
  const cancel = { op: 'hosting_cancel', hosting_id: deal.id }
  await deal.subnet.must(deal.sponsor, cancel)

  expect((await showDeal(deal)).filter((line) => /^end/.test(line))).toEqual([])
  expect((await deal.subnet.tx(deal.sponsor, cancel)).message).toMatch(/Unless it was cancelled, hosts keep/)
})

test('a chance is never rounded to a certainty', async () => {
  const lines = await showMarket({}, [stake('yes', 999), stake('no', 1)])
  expect(lines.join('\n')).toMatch(/yes \S+ >99% .*\nno \S+ <1% /)
})

test('on a backed subnet, shares are counted and money is TNK', async () => {
  const worded = (code, details) => explain({ code, details }, 0, undefined, inTnk).message
  const moved = { offered: 1500, least: 2000 }
  expect(worded('slippage', { field: 'min_shares', ...moved })).toMatch(/gives 1,500, .* is 2,000\./)
  expect(worded('slippage', { field: 'min_amount', ...moved })).toMatch(/gives 0\.000015 TNK/)
  expect(worded('sale_too_small', { shares: 1 })).toMatch(/less than 0\.00000001 TNK/)
  expect(shown('host_status', { outage_loss: 1e8 }, { nowMs: 0 }, inTnk)).toEqual(['outage loss 1 TNK'])
  expect(shown('any', { repair_fund: 1e8 }, { nowMs: 0 }, inTnk)).toEqual(['repair fund 1 TNK'])
  expect(await showMarket(LMSR, [], inTnk)).toContain(
    'if void Each share pays 0.5 of 0.00000001 TNK, whatever it cost.'
  )
})
