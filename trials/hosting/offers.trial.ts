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
    Offers.from(liar).answerWith({ bid: async () => ({ minPrice: 0, freeBytes: 1e12, least: 1 }) })
    const [core, honest] = await Promise.all([author.write(blocksOf(10)), host({ hostMinPrice: 120 })])
    await expect.poll(async () => (await sponsor.query({ op: 'hosting_offers' })).items).toHaveLength(2)
    const terms = { link: core.id, duration: '10h', max_bytes: '1GiB', replicas: 1 }
    const first = await final(sponsor, { op: 'hosting_create', ...terms })
    expect(first.price).toBe(1)
    const get = ({ hosting_id }) => sponsor.query({ op: 'hosting_get', hosting_id })
    await expect
      .poll(async () => (await get(first)).risks[0].text)
      .toMatch(/1 host would take it.*hosting_reprice/)

    const second = await final(sponsor, { op: 'hosting_reprice', hosting_id: first.hosting_id })
    expect(second.price).toBe(5)
    await until(async () => (await get(second)).safe_to_go_offline && (await get(first)).cancelled)
    expect((await get(second)).slots[0].host).toBe(honest.address)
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
