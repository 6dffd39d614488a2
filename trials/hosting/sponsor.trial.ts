// A sponsor's ordinary bad days, each of which takes a timeout or a deal's whole length.
import { expect, test } from 'vitest'
import { hostedDiary } from '../../test/hosting/sponsor-support.ts'
import { blocksOf, hostingNetwork, noticeOf, noticesOf } from '../../test/hosting/support.ts'
import { folderWith } from '../../test/publisher/support.ts'
import { final, until } from '../../test/support/peers.ts'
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
