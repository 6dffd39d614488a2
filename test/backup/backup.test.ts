import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { noticeOf } from '../hosting/support.ts'
import { folderWith, holds, treeOf } from '../publisher/support.ts'
import { final, tempFolder } from '../support/peers.ts'
import { backupNetwork } from './support.ts'

test('a backup pays what it quoted, once, and then sends only what has changed', async () => {
  const { network, indexer, laptop, path, backup, list, spent } = await backupNetwork()
  const quote = await backup({}, { sim: true })
  expect(quote).toMatchObject({ link: null, cost: 240, replicas: 1, safe_to_go_offline: false })
  await expect(backup({ max_cost: 239 })).rejects.toMatchObject({ code: 'over_max_cost' })
  await expect(backup({ replicas: 3 })).rejects.toMatchObject({ code: 'no_offers' })
  const allowed = tempFolder()
  symlinkSync(path, join(allowed, 'way-out'))
  await expect(backup({ path: join(allowed, 'way-out'), within: [allowed] })).rejects.toMatchObject({
    code: 'not_authorized'
  })
  await expect(backup({ path: tempFolder() })).rejects.toMatchObject({ code: 'source_shrank' })
  await expect(backup({ duration: '3000d' })).rejects.toThrow(/would take this backup.*too long/)
  expect((await backup({ duration: '6m' }, { sim: true })).warning).toContain('paid only 6 minutes ahead')
  expect([await spent(), await list()]).toEqual([0, []])

  const first = await backup()
  expect(first).toMatchObject({ cost: 240, stored: 1, complete: true, safe_to_go_offline: true })
  expect(first.added_bytes, 'the refused runs sent nothing').toBe(first.bytes)
  expect(first.warning).toMatch(/only 1 host.*recovery phrase/)
  expect((await noticeOf(laptop.notices, 'backup_cost')).cost).toBe(240)

  folderWith({ 'tax-return.txt': 'tuesday' }, path)
  const { link, hosting_id } = first
  const second = await backup()
  expect(second).toMatchObject({ link, hosting_id, cost: 0, added_bytes: 7, safe_to_go_offline: true })
  expect(second.warning).toContain('phrase')
  await laptop.peer.query({ op: 'get_keys' })
  const longer = await backup({ duration: '40d' })
  expect(longer).toMatchObject({ hosting_id, safe_to_go_offline: true })
  expect(longer.warning).not.toContain('phrase')
  expect(await spent()).toBe(321)
  expect(await list()).toMatchObject([{ path, link, hosting_id, safe_to_go_offline: true }])
  expect(await list({ within: [allowed] })).toEqual([])

  await laptop.peer.close()
  const target = tempFolder()
  await final(indexer, { op: 'restore', link, path: target })
  expect(treeOf(target)).toEqual(treeOf(path))
  for (const secret of ['tax-return', path, link.split('#')[1]])
    expect(holds(join(network.folder, 'store1', 'log'), secret), secret).toBe(false)
})

test('the recovery phrase alone lists a backup, and carries it on from another path', async () => {
  const { laptop, path, backup, list, spent, replaceLaptop } = await backupNetwork()
  const { link, hosting_id, cost } = await backup()
  await backup({ every: '1d', max_cost: 500 })
  await replaceLaptop()
  expect(await list()).toMatchObject([{ path, link, hosting_id, here: false, safe_to_go_offline: true }])

  const target = tempFolder()
  await final(laptop.peer, { op: 'restore', link, path: target })
  folderWith({ 'tax-return.txt': 'tuesday' }, target)
  const again = await backup({ path: target })
  expect(again).toMatchObject({ link, hosting_id, added_bytes: 7, safe_to_go_offline: true })
  expect(await list()).toMatchObject([
    { path: target, link, here: true, every_ms: 86_400_000, max_cost: 500 }
  ])
  expect(await spent()).toBe(cost)
})
