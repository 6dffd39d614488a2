import { expect, test } from 'vitest'
import { eventOf, until } from '../support/peers.ts'
import { blocksOf, FUNDS, hostingNetwork, noticesOf, readAsStranger, statusOf } from './support.ts'

test('a core outlives its author; a dead host is slashed and replaced, and the living are paid', async () => {
  const { network, indexers, sponsor, author, host, deal } = await hostingNetwork({ indexers: 3 })
  const [a, b] = await Promise.all([host(), host()])
  const notices = noticesOf(sponsor)
  const blocks = blocksOf(300)
  const core = await author.write(blocks)
  const { safe, when, send } = await deal(core, { replicas: 2, price: 10, max_misses: 2 })
  await safe()
  await until(() => notices.some(({ type }) => type === 'safe_to_go_offline'))
  await author.leave()
  expect(await readAsStranger(network, core.key, 300)).toEqual(blocks)

  // The other two attestors are enough.
  await indexers[2].close()
  const c = await host()
  await b.close()
  await eventOf(sponsor, 'host_evicted')
  const repaired = await when(
    (view) => view.stored === 2 && view.slots.some((slot) => slot.host === c.address)
  )
  expect(repaired).toMatchObject({ lapses: 0, former_hosts: [{ host: b.address, missed: 2, collateral: 0 }] })
  // The sponsor gets back what it paid the dead host, less the fee for the repair.
  const { earned: paid } = repaired.former_hosts[0]
  expect(repaired.compensation).toBe(paid - Math.min(paid / 2, 240))
  expect(repaired.slots.map(({ missed }) => missed)).toEqual([0, 0])

  await send(sponsor, 'hosting_cancel')
  const { earned } = (await when(({ state }) => state === 'ended')).slots.find(
    (slot) => slot.host === a.address
  )
  expect(earned).toBeGreaterThan(0)
  await expect.poll(() => a.query({ op: 'balance' })).toMatchObject({ balance: FUNDS + earned, locked: 0 })
  await expect.poll(() => statusOf(a)).toMatchObject({ used_bytes: 0, slots: 0 })
  expect((await sponsor.query({ op: 'attestor_status' })).failed).toBeGreaterThanOrEqual(2)
}, 360_000)
