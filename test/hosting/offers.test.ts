import { expect, test } from 'vitest'
import { balanceOf, final, until } from '../support/peers.ts'
import { blocksOf, hostingNetwork, noticeOf, noticesOf } from './support.ts'

test('a deal without a price takes the least that fills it, and says why when none does', async () => {
  const { network, sponsor, author, host } = await hostingNetwork()
  // With room for a GiB and periods of an hour, these ask 2, 3 and 100 a period.
  const [cheap, fair, greedy, core] = await Promise.all([
    host({ hostMinPrice: 48, region: 'EU-west', hostCapacity: '1GiB' }),
    host({ hostMinPrice: 72, region: 'us' }),
    host({ hostMinPrice: 2400 }),
    author.write(blocksOf(10)),
    host({ credits: 0 }),
    network.open({ subnetBootstrap: sponsor.subnet, host: true })
  ])
  const offered = async (region) => (await sponsor.query({ op: 'hosting_offers', region })).items
  await expect.poll(offered).toMatchObject([
    { host: cheap.address, min_price: 48, free_bytes: 2 ** 30, region: 'eu-west', passes: 0 },
    { host: fair.address, region: 'us' },
    { host: greedy.address, region: null }
  ])
  expect(await offered('eu')).toMatchObject([{ host: cheap.address }])

  const terms = { op: 'hosting_create', link: core.id, duration: '10h', max_bytes: '1GiB', replicas: 2 }
  const before = await balanceOf(sponsor)
  for (const [change, code, words] of [
    [{ replicas: 4 }, 'no_offers', '--replicas 3'],
    [{ replicas: 3 }, 'price_outlier', '--max-cost 3000'],
    [{ max_cost: 59 }, 'over_max_cost', 'costs 60'],
    [{ max_bytes: '1TB' }, 'no_offers', 'For 3 hosts, the data, with its room to grow, is too large'],
    [{ regions: 'eu' }, 'no_offers', 'For 2 hosts, the region'],
    [{ max_latency: '1ms' }, 'no_offers', 'For 3 hosts, the "max_latency" is too short']
  ]) {
    const message = expect.stringContaining(words)
    await expect(sponsor.tx({ ...terms, ...change })).rejects.toMatchObject({ code, message })
  }
  expect(await balanceOf(sponsor)).toBe(before)
  expect(await sponsor.tx({ ...terms, replicas: 3, max_cost: 3000 }, { sim: true })).toMatchObject({
    data: { price: 100 },
    warning: expect.stringContaining('One host sets the price')
  })
  expect((await sponsor.tx({ ...terms, price: 2 }, { sim: true })).warning).toContain('the lowest ask is 3')

  const create = () => sponsor.tx({ ...terms, regions: 'eu,us', max_latency: '1m' }, { key: 'once' })
  const made = await create()
  expect([made.data, made.warning]).toMatchObject([{ price: 3, cost: 60, offers: 2 }, undefined])
  const get = () => sponsor.query({ op: 'hosting_get', hosting_id: made.data.hosting_id })
  await until(async () => (await get()).safe_to_go_offline)
  expect((await get()).slots.map(({ region }) => region).sort()).toEqual(['eu-west', 'us'])
  // The cheap host is full by now.
  expect(await offered()).toHaveLength(2)
  expect(await create()).toEqual(made)
})

test('a deal that stays open says what hosts object to, and can be repriced', async () => {
  const { sponsor, author, host, deal } = await hostingNetwork()
  const notices = noticesOf(sponsor)
  const [core] = await Promise.all([author.write(blocksOf(10)), host(), host({ hostMinPrice: 48 })])
  const open = await deal(core, { period: '1h', duration: '10h', max_bytes: '1GiB', replicas: 2 })
  const objections = [{ code: 'price_too_low', hosts: 1 }]
  expect(await noticeOf(notices, 'hosting_unfilled')).toMatchObject({ hosting_id: open.id, objections })
  const { risks, ...view } = await open.when(({ stored }) => stored === 1)
  expect(view).toMatchObject({ objections })
  expect(risks[0].text).toMatch(/lowest ask is 2.*hosting_reprice/)

  const reprice = { op: 'hosting_reprice', hosting_id: open.id }
  const { hosting_id, price } = await final(sponsor, reprice)
  expect(price).toBe(2)
  await expect(sponsor.tx(reprice)).rejects.toThrow()
  await open.when(({ cancelled, claimable }) => cancelled && claimable === 0)
  expect((await sponsor.query({ op: 'hosting_get', hosting_id })).safe_to_go_offline).toBe(true)
})
