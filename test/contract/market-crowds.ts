// Crowds that one op or one deadline settles. Each gives the batches that it took, with what they did and read.
import { nextDueMs } from '../../contract/kernel/timers.ts'
import { MAX_BATCH_TXS, MAX_TIMERS_PER_BATCH } from '../../contract/limits.ts'
import { SETTLEMENT_WEIGHT } from '../../contract/markets/lifecycle.ts'
import { createDeal, runDeals, stake as takeSlot } from '../support/hosting.ts'
import { c, create, creator, fundedSubnet } from './market-setup.ts'

export const MARKETS_PER_BATCH = MAX_TIMERS_PER_BATCH / SETTLEMENT_WEIGHT

/** Runs batches until nothing is due, and counts the rows that each reads and the markets that it settles. */
export async function drain(subnet, txs = []) {
  const get = subnet.state.get.bind(subnet.state)
  const batches = []
  for (let sent = txs; sent.length > 0 || (await nextDueMs(subnet)) <= subnet.nowMs; sent = []) {
    let reads = 0
    subnet.state.get = (key) => {
      reads++
      return get(key)
    }
    const { writes } = await subnet.append(sent)
    const events = writes.flatMap(([key, row]) => (key.startsWith('event/') ? row.items : []))
    batches.push({
      reads,
      settled: events.filter(({ type }) => /^market_(resolved|voided)$/.test(type)).length
    })
    subnet.nowMs++
  }
  return batches
}

async function createMany(subnet, markets, terms) {
  for (let left = markets; left > 0; left -= MAX_BATCH_TXS) {
    await subnet.flood(creator, create(terms), Math.min(left, MAX_BATCH_TXS))
  }
}

export async function missOneDeadline(markets) {
  const subnet = await fundedSubnet()
  await createMany(subnet, markets, { closes_in: 1, resolve_by: 1.5 })
  subnet.nowMs += 1500
  return drain(subnet)
}

export async function cancelInsuredDeal(markets) {
  const subnet = await fundedSubnet()
  await takeSlot(subnet, c, await createDeal(subnet, creator))
  await runDeals(subnet, 0)
  await createMany(subnet, markets, { source: { hosting_id: '1' } })
  return drain(subnet, [await subnet.sign(creator, { op: 'hosting_cancel', hosting_id: '1' })])
}
