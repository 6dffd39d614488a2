// Crowds that one op or one deadline settles. Each gives the batches that it took, with what they did and read.
import { isInRange } from '../../contract/kernel/state.ts'
import { nextDueMs } from '../../contract/kernel/timers.ts'
import { eventJournal } from '../../contract/ledger/receipts.ts'
import { MAX_BATCH_TXS, MAX_TIMERS_PER_BATCH } from '../../contract/limits.ts'
import { SETTLEMENT_WEIGHT } from '../../contract/markets/lifecycle.ts'
import { createDeal, runDeals, stake as takeSlot } from '../support/hosting.ts'
import { c, create, creator, fundedSubnet } from './market-setup.ts'

export const MARKETS_PER_BATCH = MAX_TIMERS_PER_BATCH / SETTLEMENT_WEIGHT

/** A test's state sorts its rows for each scan, which a crowd cannot afford. Batches scan only these tables. */
function keepScannedKeysSorted(state) {
  const isScanned = (key) => /^(timer|market_cover)\//.test(key)
  let keys = [...state.rows.keys()].filter(isScanned).sort()
  const write = state.write.bind(state)
  state.write = (writes) => {
    const added = writes.map(([key]) => key).filter((key) => isScanned(key) && !state.rows.has(key))
    write(writes)
    keys = keys
      .concat(added)
      .filter((key) => state.rows.has(key))
      .sort()
  }
  state.scan = async function* (range) {
    for (const key of keys) if (isInRange(key, range)) yield [key, state.rows.get(key)]
  }
}

/** Runs batches until nothing is due, and counts the rows that each reads and the markets that it settles. */
export async function drain(subnet, txs = []) {
  keepScannedKeysSorted(subnet.state)
  const get = subnet.state.get.bind(subnet.state)
  const batches = []
  for (let sent = txs; sent.length > 0 || (await nextDueMs(subnet)) <= subnet.nowMs; sent = []) {
    let reads = 0
    subnet.state.get = (key) => {
      reads++
      return get(key)
    }
    const { writes } = await subnet.append(sent)
    const written = { state: { get: async (key) => new Map(writes).get(key) } }
    const keys = writes.map(([key]) => key).filter((key) => key.startsWith('event/'))
    const pages = await Promise.all(keys.map((key) => eventJournal.pageAt(written, key)))
    const events = pages.flatMap(({ items }) => items)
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
