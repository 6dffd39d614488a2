// A sponsor's ordinary bad days, each of which takes a timeout or a deal's whole length.
import { expect, test } from 'vitest'
import { hostedDiary } from '../../test/hosting/sponsor-support.ts'
import { blocksOf, hostingNetwork, noticeOf, noticesOf, pinOf, sendRaw } from '../../test/hosting/support.ts'
import { folderWith } from '../../test/publisher/support.ts'
import { createNetwork, final, until } from '../../test/support/peers.ts'
import { surety } from '../../test/terminal/support.ts'

test('a one-shot publish exits with 0 only once the host has its version', async () => {
  const { network, host, laptop, store, path, restored } = await hostedDiary()
  await laptop.peer.close()
  const flags = ['--store', store, '--dht-bootstrap', network.bootstrap.join(',')]
  const exec = (command, ...more) => surety(['exec', command, ...flags, ...more])

  folderWith({ diary: 'tuesday' }, path)
  const { code, lines } = await exec(`/publish --path ${path}`)
  expect([code, lines]).toMatchObject([0, [{ data: { deals: [{ safe_to_go_offline: true }] } }]])
  expect(await restored()).toBe('tuesday')
  expect((await exec('/hosting_check --wait 1m')).code).toBe(0)

  await host.close()
  folderWith({ diary: 'wednesday' }, path)
  const unhosted = await exec(`/publish --path ${path}`, '--timeout', '3')
  expect([unhosted.code, unhosted.lines[0].warning]).toEqual([3, expect.stringContaining('is not safe')])
  expect((await exec('/hosting_check')).code).toBe(3)
})

test('an old copy of a store signs nothing while its host is away, and a new link is not called safe', async () => {
  const { host, laptop, link, publish, safe, snapshot, risks } = await hostedDiary()
  const putBack = await snapshot()
  await publish('tuesday')
  await safe()
  await host.close()
  await putBack()
  await expect(publish('wednesday')).rejects.toMatchObject({ code: 'store_behind' })

  const { data, warning } = await publish('wednesday', { new_link: true })
  expect(warning).toContain(`${link} gets no more versions`)
  expect(await risks()).toContain('replaced')
  const check = await laptop.peer.query({ op: 'hosting_check', link: data.link })
  expect(check).toMatchObject({ safe_to_go_offline: false, items: [{ hosting_id: '1' }] })
})

test('a sponsor is warned before the end, hears of it on its return, and renews without the data', async () => {
  const { network, sponsor: indexer, author, host } = await hostingNetwork()
  const sponsor = await network.join(indexer, { store: 'away', credits: 1000 })
  await Promise.all([host(), host()])
  const notices = noticesOf(sponsor)
  const terms = { link: (await author.write(blocksOf(5))).id, duration: 10, period: 1, price: 1, replicas: 2 }
  const { hosting_id } = await final(sponsor, { op: 'hosting_create', ...terms })
  const early = sponsor.tx({ op: 'hosting_renew', hosting_id })
  await expect(early).rejects.toMatchObject({ code: 'still_running' })
  expect((await noticeOf(notices, 'hosts_share_address')).text).toContain(
    '2 of its hosts are reached at 127.0.0.1'
  )
  await author.leave()
  await until(() => notices.filter(({ type }) => type === 'hosting_ending').length > 1)
  await sponsor.close()
  await until(async () => (await indexer.query({ op: 'hosting_get', hosting_id })).state === 'ended')

  const back = await network.open({ store: 'away' })
  expect((await noticeOf(noticesOf(back), 'hosting_expired')).text).toContain('/hosting_renew')
  const renewed = await final(back, { op: 'hosting_renew', hosting_id, duration: 100 })
  expect(renewed).toMatchObject({ cost: 200, collateral: 200, bytes: 5000 })
  const again = back.tx({ op: 'hosting_renew', hosting_id })
  await expect(again).rejects.toMatchObject({ code: 'already_renewed' })
  const check = { op: 'hosting_check', hosting_id: renewed.hosting_id, wait: 90 }
  expect(await back.query(check)).toMatchObject({ safe_to_go_offline: true })
})

test('an old copy that publishes while it is cut off is not told that the later pin keeps that', async () => {
  const { store, path, publish, safe, snapshot, risks } = await hostedDiary()
  const putBack = await snapshot(['data/db', 'local', 'log/db'])
  for (const day of ['tuesday', 'wednesday', 'thursday']) await publish(day)
  await safe()
  await putBack(async () => {
    const alone = await (await createNetwork()).open({ store })
    await final(alone, { op: 'publish', path: folderWith({ diary: 'on the train' }, path) })
    await alone.close()
  })
  await expect.poll(risks).toContain('other_history')
})

test('a pin from part-way through a publish is not safe, nor a deal of which nothing is heard', async () => {
  const { indexer, publish, safe, snapshot, risks } = await hostedDiary({ period: 1 })
  const forget = await snapshot(['local'])
  await publish('tuesday')
  await safe()
  await forget()
  await expect.poll(risks).toEqual(['unfinished'])
  await publish('tuesday')
  await safe()

  await indexer.close()
  await until(async () => (await risks()).includes('unconfirmed'), 90_000)
})

test('a renewal takes the latest version that any host still has', async () => {
  const { network, sponsor: indexer, author, host } = await hostingNetwork()
  const sponsor = await network.join(indexer, { credits: 1000 })
  await Promise.all([host({ hostCapacity: 6000 }), host()])
  const core = await author.write(blocksOf(5))
  const terms = { link: core.id, duration: 30, period: 2, price: 1, replicas: 2 }
  const { hosting_id } = await final(sponsor, { op: 'hosting_create', ...terms })
  const when = (holds) => until(async () => holds(await sponsor.query({ op: 'hosting_get', hosting_id })))
  const grow = async () => {
    await core.append(blocksOf(5))
    await sendRaw(sponsor, { op: 'hosting_update', hosting_id, cores: [await pinOf(core)] })
  }
  await when(({ stored }) => stored === 2)
  await grow()
  await when(({ slots }) => slots.some(({ version }) => version === 2))
  await author.leave()
  await grow()
  await when(({ state }) => state === 'ended')

  const { data, warning } = await sponsor.tx({ op: 'hosting_renew', hosting_id })
  expect([data.bytes, warning]).toEqual([10_000, expect.stringContaining('pins version 2')])
})
