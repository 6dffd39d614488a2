import { expect, test } from 'vitest'
import { features } from '../../features/index.ts'
import { Offers } from '../../features/offers/offers.ts'
import { openNode } from '../../protocol/node/open.ts'
import { blocksOf, FUNDS, hostingNetwork, noticeOf, noticesOf } from '../../test/hosting/support.ts'
import { balanceOf, final, until } from '../../test/support/peers.ts'

test('a host that bids low and never stakes is passed over when the deal is repriced', async () => {
  const { network, sponsor, author, host } = await hostingNetwork()
  await (await network.join(sponsor, { store: 'liar', credits: FUNDS })).close()
  const place = { store: 'liar', peerStoresDirectory: network.folder, dhtBootstrap: network.bootstrap }
  const liar = await openNode({ ...place, logLevel: 'error' }, features)
  try {
    let least = 1
    Offers.from(liar).answerWith({ bid: async () => ({ minPrice: 0, freeBytes: 1e12, least }) })
    const [core, honest] = await Promise.all([author.write(blocksOf(10)), host({ hostMinPrice: 120 })])
    await expect.poll(async () => (await sponsor.query({ op: 'hosting_offers' })).items).toHaveLength(2)
    const terms = { link: core.id, duration: '10h', max_bytes: '1GiB', replicas: 1 }
    const first = await final(sponsor, { op: 'hosting_create', ...terms })
    expect(first.price).toBe(1)
    const get = ({ hosting_id }) => sponsor.query({ op: 'hosting_get', hosting_id })
    await expect
      .poll(async () => (await get(first)).risks[0].text)
      .toMatch(/1 host would take it.*hosting_reprice/)

    // Asking a little more each time would keep the deal open for ever.
    least = 2
    const second = await final(sponsor, { op: 'hosting_reprice', hosting_id: first.hosting_id })
    expect(second.price).toBe(5)
    await until(async () => (await get(second)).safe_to_go_offline && (await get(first)).cancelled)
    expect((await get(second)).slots[0].host).toBe(honest.address)

    const other = { ...terms, link: (await author.write(blocksOf(10))).id }
    const quoted = async () =>
      (await sponsor.tx({ op: 'hosting_create', ...other }, { sim: true })).data.price
    expect(await quoted()).toBe(5)
    await honest.close()
    expect(await quoted()).toBe(2)
  } finally {
    await liar.close()
  }
})

test('a host whose passes turn out late leaves by itself, and loses nothing', async () => {
  const { sponsor, author, host, deal } = await hostingNetwork()
  const slow = await host({ store: 'slow', hostMaxCollateral: FUNDS, hostMinPrice: 1e12 })
  const notices = noticesOf(slow)
  const late = await deal(await author.write(blocksOf(200, 50_000)), { max_latency: '1ms' })
  await late.send(slow, 'hosting_stake')
  await noticeOf(notices, 'host_setback', ({ code }) => code === 'too_slow')
  expect(await late.when(({ former_hosts }) => former_hosts.length === 1)).toMatchObject({
    former_hosts: [{ earned: 0, missed: 0 }]
  })
  await expect.poll(() => balanceOf(sponsor, slow.address)).toBe(FUNDS)
})

test('a sponsor that has only just started hears every host', async () => {
  const { network, sponsor: indexer, host } = await hostingNetwork()
  await Promise.all([host(), host(), host()])
  await (await network.join(indexer, { store: 'laptop', credits: FUNDS })).close()
  const laptop = await network.open({ store: 'laptop' })
  expect((await laptop.query({ op: 'hosting_offers' })).items).toHaveLength(3)
})

test('accounts that agree on a high price are named, and get no more than half of a balance unasked', async () => {
  const { network, sponsor: indexer, author, host } = await hostingNetwork()
  const dear = { hostMinPrice: 2400 }
  const [sponsor, core, cheap] = await Promise.all([
    network.join(indexer, { credits: 5000 }),
    author.write(blocksOf(10)),
    host(),
    host(dear),
    host(dear)
  ])
  await expect.poll(async () => (await sponsor.query({ op: 'hosting_offers' })).items).toHaveLength(3)
  const terms = { op: 'hosting_create', link: core.id, max_bytes: '1GiB' }
  const quoted = (fields) => sponsor.tx({ ...terms, ...fields }, { sim: true })
  const outlier = (words) => ({ code: 'price_outlier', message: expect.stringContaining(words) })

  expect((await quoted({ duration: '2h' })).warning).toContain('2 hosts set the price of 100')
  await expect(quoted({ duration: '10h' })).rejects.toMatchObject(outlier('--max-cost 3000'))
  await cheap.close()
  await expect(quoted({ duration: '20h', replicas: 2 })).rejects.toMatchObject(
    outlier('half of your balance')
  )
  await expect(quoted({ duration: '30h', replicas: 2 })).rejects.toMatchObject({ code: 'insufficient_funds' })
  expect((await quoted({ duration: '20h', replicas: 2, max_cost: 4000 })).data.cost).toBe(4000)
})
