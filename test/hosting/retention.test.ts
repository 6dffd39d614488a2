// What a host keeps while it has no slot.
import { expect, test } from 'vitest'
import { until } from '../support/peers.ts'
import {
  blocksOf,
  FUNDS,
  hostingNetwork,
  noticeOf,
  noticesOf,
  pinOf,
  readAsStranger,
  sendRaw,
  statusOf
} from './support.ts'

test('after its end a deal is served through a restart and renewed with no upload, until the space is needed', async () => {
  const { network, sponsor, author, host, deal } = await hostingNetwork()
  const settings = { store: 'host', host: true, hostCapacity: 150_000 }
  const first = await host(settings)
  const core = await author.write(blocksOf(100))
  const short = await deal(core, { duration: 3 })
  await short.when(({ state, slots }) => state === 'ended' && slots[0].passed > 0)
  await core.clear(0, 100)
  await first.close()

  const again = await network.open(settings)
  expect(await readAsStranger(network, core.key, 100)).toEqual(blocksOf(100))
  await expect.poll(() => statusOf(again)).toMatchObject({ used_bytes: 0, spare_bytes: 100_000, slots: 0 })
  const renewed = await deal(core, { period: '1h' })
  await renewed.safe()
  await renewed.send(sponsor, 'hosting_cancel')

  await (await deal(await author.write(blocksOf(100), 'other'), { period: '1h' })).safe()
  expect(await statusOf(again)).toMatchObject({ used_bytes: 100_000, spare_bytes: 0 })
})

test('a stalled download keeps its blocks, through a restart too', async () => {
  const { network, author, host, deal } = await hostingNetwork()
  const core = await author.write(blocksOf(50))
  const { safe } = await deal(core, { period: '1h' })
  const rest = await Promise.all([10, 11].map((index) => core.proof({ block: { index, nodes: 5 } })))
  await core.clear(10, 12)
  const first = await host({ store: 'host', hostStallTimeout: 1 })
  const sent = new Set()
  core.on('upload', (index) => sent.add(index))
  const notices = noticesOf(first)
  await until(async () => (await statusOf(first)).downloads[0]?.done_bytes === 48_000)
  await noticeOf(notices, 'host_setback', ({ code }) => code === 'download_stalled')
  await first.close()

  sent.clear()
  for (const proof of rest) await core.applyProof(proof)
  await network.open({ store: 'host', host: true })
  await safe()
  expect([...sent].sort()).toEqual([10, 11])
})

test("a stranger's promises erase no spare copy: not data that never comes, room to grow, or another fork", async () => {
  const { network, sponsor, author, host, deal } = await hostingNetwork()
  const [keeping, stranger] = await Promise.all([
    host({ hostCapacity: 150_000, hostStallTimeout: 1 }),
    network.join(sponsor, { credits: FUNDS })
  ])
  const notices = noticesOf(keeping)
  const core = await author.write(blocksOf(100))
  const short = await deal(core, { duration: 3 })
  const [pin, small] = [await pinOf(core), await pinOf(await author.write(blocksOf(1), 'small'))]
  await short.when(({ state, slots }) => state === 'ended' && slots[0].passed > 0)
  await core.clear(0, 100)

  const terms = { op: 'hosting_create', duration: '1h', price: 1, replicas: 1 }
  const promises = { download_stalled: { ...pin, key: '1'.repeat(64) }, other_fork: { ...pin, fork: 7 } }
  for (const [code, promised] of Object.entries(promises)) {
    const { hosting_id } = await sendRaw(stranger, { ...terms, cores: [promised] })
    await noticeOf(notices, 'host_setback', (each) => each.hosting_id === hosting_id && each.code === code)
    await sendRaw(stranger, { op: 'hosting_cancel', hosting_id })
  }
  await sendRaw(stranger, { ...terms, cores: [small], max_bytes: 140_000 })
  await until(async () => (await sponsor.query({ op: 'hosting_list', state: 'active' })).items.length > 0)
  expect(await statusOf(keeping)).toMatchObject({ used_bytes: 140_000, spare_bytes: 100_000 })
  expect(await readAsStranger(network, core.key, 100)).toEqual(blocksOf(100))
})
