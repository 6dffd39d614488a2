// All that a backup does, when it is a vault.
import { randomBytes } from 'node:crypto'
import { readdirSync, rmSync, utimesSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { backupNetwork } from '../../test/backup/support.ts'
import { noticeOf } from '../../test/hosting/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { final, statsOf, tempFolder, until } from '../../test/support/peers.ts'

const SAFE = { safe_to_go_offline: true }

async function withHosts(count, options = {}) {
  const scene = await backupNetwork(Array(count).fill(options))
  const { indexer, laptop } = scene
  await until(async () => (await laptop.peer.query({ op: 'hosting_offers' })).items.length === count)
  const sent = async () => (await laptop.peer.query({ op: 'encoder_status' })).sent_bytes
  const stateOf = async ({ hosting_id }) => (await indexer.query({ op: 'hosting_get', hosting_id })).state
  async function restored(link) {
    const path = tempFolder()
    await final(indexer, { op: 'restore', link, path })
    return treeOf(path)
  }
  return { ...scene, sent, stateOf, restored }
}

test('backup takes a vault when six hosts offer one for less than mirrors, and a new laptop carries it on', async () => {
  const scene = await withHosts(6, { hostMinPrice: 20_000 })
  const { indexer, hosts, laptop, path, backup, list, replaceLaptop, sent, restored } = scene
  const small = folderWith({ note: 'monday' })
  expect(await backup({ path: small }, { sim: true })).toMatchObject({ replicas: 3, need: null })
  for (const terms of [{ need: 0 }, { replicas: 3 }])
    expect(await backup(terms, { sim: true })).toMatchObject({ replicas: 3, need: null })
  const first = await backup()
  expect(first).toMatchObject({ replicas: 6, need: 3, ...SAFE })
  expect(first.cost).toBeLessThan((await backup({ need: 0 }, { sim: true })).cost)
  expect(await backup({ replicas: 5 }, { sim: true })).toMatchObject({ replicas: 5, need: 3 })
  expect(await backup({ replicas: 4 }, { sim: true })).toMatchObject({ replicas: 4, need: null })

  await replaceLaptop()
  const { link, hosting_id } = first
  expect(await list()).toMatchObject([{ link, path, need: 3 }])
  folderWith({ 'tax-return.txt': 'tuesday' }, path)
  expect(await backup()).toMatchObject({ link, hosting_id, cost: 0, ...SAFE })
  expect(await sent()).toBeLessThan(50_000)

  await Promise.all([laptop.peer, ...hosts.slice(3)].map((peer) => peer.close()))
  expect(await restored(link)).toEqual(treeOf(path))
  expect((await indexer.query({ op: 'versions', link })).items).toHaveLength(2)
  expect(JSON.stringify(await indexer.query({ op: 'ls', link }))).toContain('tax-return.txt')
}, 400_000)

test('a vault is extended and repriced without an upload, pruned, and turned into mirrors', async () => {
  const { hosts, laptop, path, backup, sent, stateOf, restored } = await withHosts(3)
  const first = await backup({ need: 2, replicas: 3 })
  const sentAtFirst = await sent()
  expect(await backup({ duration: '40d' })).toMatchObject({ hosting_id: first.hosting_id, ...SAFE })
  const dearer = await backup({ price: 2 })
  expect(dearer).toMatchObject({ need: 2, hosting_id: '2', ...SAFE })
  expect(await stateOf(first)).toBe('ended')
  expect((await sent()) - sentAtFirst).toBeLessThan(50_000)

  rmSync(join(path, 'film'))
  folderWith({ photo: randomBytes(200_000) }, path)
  const pruned = await backup({ keep: 1 })
  expect(pruned).toMatchObject({ need: 2, hosting_id: '3', ...SAFE })
  expect(pruned.link).not.toBe(first.link)
  expect(await stateOf(dearer)).toBe('ended')

  expect(await backup({ need: 0 })).toMatchObject({ link: pruned.link, need: null, replicas: 3, ...SAFE })
  expect(await stateOf(pruned)).toBe('ended')
  await Promise.all([laptop.peer, ...hosts.slice(1)].map((peer) => peer.close()))
  expect(await restored(pruned.link)).toEqual(treeOf(path))
}, 400_000)

test('a vault that has lapsed goes on with the shards that its hosts still have', async () => {
  const { hosts, laptop, path, backup, reopen, sent, stateOf, restored } = await withHosts(3)
  const first = await backup({ need: 2, replicas: 3, duration: 15 })
  await until(async () => (await stateOf(first)) === 'ended')

  // Days later, the node tidies away the trees of vaults that it has no more use for.
  const trees = join((await statsOf(laptop.peer)).store, 'vaults')
  const kept = readdirSync(trees)
  await reopen(undefined, () => {
    folderWith({ ['f'.repeat(64)]: '' }, trees)
    for (const name of readdirSync(trees)) utimesSync(join(trees, name), 1, 1)
  })
  await until(() => !readdirSync(trees).includes('f'.repeat(64)))
  expect(readdirSync(trees)).toEqual(kept)

  folderWith({ 'tax-return.txt': 'tuesday' }, path)
  expect(await backup({ duration: '30d' })).toMatchObject({
    link: first.link,
    hosting_id: '2',
    need: 2,
    ...SAFE
  })
  expect(await sent()).toBeLessThan(50_000)
  await Promise.all([laptop.peer, hosts[0]].map((peer) => peer.close()))
  expect(await restored(first.link)).toEqual(treeOf(path))
}, 400_000)

test('a node renews a vault unattended, also one that ended while it was off, and sends nothing again', async () => {
  const { hosts, laptop, path, backup, list, reopen, sent, stateOf, restored } = await withHosts(3)
  const first = await backup({ need: 2, replicas: 3, duration: 20, renew: true })
  expect((await noticeOf(laptop.notices, 'backup_renewed')).ends_at).toBeGreaterThan(first.ends_at)

  await reopen(undefined, () => until(async () => (await stateOf(first)) === 'ended'))
  await noticeOf(laptop.notices, 'backup_renewed')
  expect(await list()).toMatchObject([{ hosting_id: '2', need: 2 }])
  expect(await sent()).toBe(0)
  await Promise.all([laptop.peer, hosts[0]].map((peer) => peer.close()))
  expect(await restored(first.link)).toEqual(treeOf(path))
}, 400_000)

test('a vault that has outgrown one of its hosts is replaced', async () => {
  const { hosts, host, laptop, path, backup, stateOf, restored } = await withHosts(2)
  const offering = (count) =>
    until(async () => (await laptop.peer.query({ op: 'hosting_offers' })).items.length === count)
  await host({ hostCapacity: '8MB' })
  await offering(3)
  const first = await backup({ need: 2, replicas: 3 })
  folderWith({ sequel: randomBytes(20 * 2 ** 20) }, path)
  const stuck = await backup({ wait: '1h' })
  expect(stuck.risks.map(({ code }) => code)).toContain('over_capacity')

  await host()
  await offering(4)
  expect(await backup({ wait: '1h' })).toMatchObject({ hosting_id: '2', need: 2, replicas: 3, ...SAFE })
  expect(await stateOf(first)).toBe('ended')
  await Promise.all([laptop.peer, hosts[0]].map((peer) => peer.close()))
  expect(await restored(first.link)).toEqual(treeOf(path))
}, 400_000)
