import { execFileSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { cpSync, renameSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { backupNetwork } from '../../test/backup/support.ts'
import { noticeOf } from '../../test/hosting/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { final, tempFolder, until } from '../../test/support/peers.ts'
import { startProgram, surety } from '../../test/terminal/support.ts'

test('a schedule outlasts a restart, tells of each failure, and can be stopped', async () => {
  const { laptop, path, backup, list, reopen } = await backupNetwork()
  await backup({ every: 2 })
  await reopen(undefined, () => folderWith({ new: 'tuesday' }, path))
  await noticeOf(laptop.notices, 'backup_done', ({ added_bytes }) => added_bytes === 7)

  const away = join(tempFolder(), 'away')
  renameSync(path, away)
  await until(() => laptop.notices.filter(({ type }) => type === 'backup_failed').length >= 2)
  await reopen({ store: 'laptop' })
  expect((await noticeOf(laptop.notices, 'backup_failed')).text).toContain(path)
  renameSync(away, path)
  await until(async () => (await list())[0].failure === null)

  expect(await final(laptop.peer, { op: 'backup_stop', path })).toMatchObject({ stopped: true })
  expect(await list()).toMatchObject([{ every_ms: null, next_at: null, renew: false }])
})

test('a node renews within max_cost, also a deal that ended while it was off, but not a cancelled one', async () => {
  const { indexer, laptop, backup, list, reopen } = await backupNetwork()
  const first = await backup({ duration: 10, renew: true, max_cost: 10 })
  expect((await noticeOf(laptop.notices, 'backup_renewed')).ends_at).toBeGreaterThan(first.ends_at)

  const { hosting_id } = first
  const hasEnded = async () => (await indexer.query({ op: 'hosting_get', hosting_id })).state === 'ended'
  await reopen(undefined, () => until(hasEnded))
  expect((await noticeOf(laptop.notices, 'backup_renewed')).cost).toBe(10)
  const [renewed] = await list()
  expect(renewed.hosting_id).not.toBe(hosting_id)

  await backup({ max_cost: 1 })
  await noticeOf(laptop.notices, 'backup_failed', ({ code }) => code === 'over_max_cost')
  await final(laptop.peer, { op: 'hosting_cancel', hosting_id: renewed.hosting_id })
  await noticeOf(laptop.notices, 'backup_failed', ({ text }) => text.includes('was cancelled'))
  expect(await list()).toMatchObject([{ hosting_id: renewed.hosting_id, renew: false }])
})

test('a deal is replaced for more hosts, or when the data outgrows its price', async () => {
  const { laptop, host, path, backup, spent } = await backupNetwork([{ hostMinPrice: 4000 }])
  const stateOf = async ({ hosting_id }) => (await laptop.peer.query({ op: 'hosting_get', hosting_id })).state
  const small = await backup()
  folderWith({ sequel: randomBytes(2 ** 22) }, path)
  const large = await backup()
  expect(large).toMatchObject({ link: small.link, safe_to_go_offline: true })
  expect(large.cost).toBeGreaterThan(small.cost)

  const unfilled = await backup({ replicas: 3, price: 5, wait: 0 })
  await host()
  const wide = await backup({ replicas: 2, price: 0 })
  expect(wide).toMatchObject({ stored: 2, added_bytes: 0, safe_to_go_offline: true })
  expect(await Promise.all([small, large, unfilled].map(stateOf))).toEqual(['ended', 'ended', 'ended'])
  expect(await spent()).toBeLessThan(wide.cost + 30)
})

test('a quote for many small files covers their index', async () => {
  const { backup } = await backupNetwork([{ hostMinPrice: 100_000 }])
  const path = folderWith(
    Object.fromEntries(Array.from({ length: 1000 }, (_, at) => [`note ${at}`, `${at}`]))
  )
  const quoted = await backup({ path }, { sim: true })
  const { cost } = await backup({ path })
  expect(cost).toBeGreaterThan(240)
  expect(quoted.cost).toBeGreaterThanOrEqual(cost)
})

test('too few hosts get an answer, not a wait', async () => {
  const { hosts, backup, spent } = await backupNetwork()
  const short = await backup({ replicas: 2, price: 1, wait: '1h' })
  expect(short).toMatchObject({ stored: 1, safe_to_go_offline: false, risks: [{ code: 'free' }] })

  await hosts[0].close()
  const path = folderWith({ other: 'folder' })
  for (const price of [undefined, 1])
    await expect(backup({ path, price })).rejects.toMatchObject({ code: 'no_offers' })
  expect(await spent()).toBe(short.cost)
})

test('a new laptop knows a folder by its files, and asks where it cannot tell', async () => {
  const { hosts, laptop, path, backup, list, replaceLaptop } = await backupNetwork()
  const { link, hosting_id } = await backup()
  const copy = tempFolder()
  cpSync(path, copy, { recursive: true })
  rmSync(path, { recursive: true })
  folderWith({ unrelated: 'notes' }, path)

  await replaceLaptop()
  await expect(backup()).rejects.toMatchObject({ code: 'ambiguous_backup' })
  expect(await backup({ path: copy }, { sim: true })).toMatchObject({ link, hosting_id, cost: 0 })
  expect(await backup({ path: copy })).toMatchObject({
    link,
    hosting_id,
    added_bytes: 0,
    safe_to_go_offline: true
  })

  await replaceLaptop()
  const carried = await backup({ link, allow_shrink: true })
  expect(carried).toMatchObject({ link, hosting_id, added_bytes: 5, safe_to_go_offline: true })
  expect((await laptop.peer.query({ op: 'versions', link })).items.length).toBeGreaterThan(1)

  await hosts[0].close()
  await replaceLaptop()
  expect(await list()).toMatchObject([{ path: null, link: link.split('#')[0], hosting_id }])
  await expect(backup()).rejects.toMatchObject({ code: 'unavailable' })
})

test('old versions go once that is worth an upload, and the phrase finds the new link', async () => {
  const { laptop, path, backup, list, replaceLaptop } = await backupNetwork()
  const first = await backup({ keep: 1 })
  folderWith({ film: randomBytes(2 ** 21) }, path)
  const pruned = await until(async () => {
    const result = await backup()
    return result.link !== first.link && result
  })
  expect(pruned.safe_to_go_offline).toBe(true)
  await replaceLaptop()
  const [item, other] = await list()
  expect([item.link, item.bytes < 1.1 * 2 ** 21, other]).toEqual([pruned.link, true, undefined])
  folderWith({ new: 'tuesday' }, path)
  expect(await backup()).toMatchObject({ link: pruned.link, added_bytes: 7, safe_to_go_offline: true })
  expect(
    (await laptop.peer.query({ op: 'my_hostings' })).items.filter(({ state }) => state !== 'ended')
  ).toHaveLength(1)
})

test('the exit codes of the one-shots, without a running node', async () => {
  const { network, indexer, hosts, path } = await backupNetwork()
  const { invite } = await final(indexer, { op: 'invite', credits: 1000 })
  const cwd = tempFolder()
  const run = (...args) => surety(args, { cwd })
  expect((await run('backup', path)).code).toBe(4)
  expect((await run('backup', path, '--every', 'often')).code).toBe(2)

  const first = await run('backup', path, '--join', invite, '--every', '1d', '--json')
  expect(first).toMatchObject({
    code: 0,
    stderr: '',
    lines: [{ warning: expect.stringContaining('No node runs') }]
  })
  const { link } = first.lines[0].data
  expect((await run('backup', join(path, 'absent'))).code).toBe(1)

  const dht = ['--dht-bootstrap', network.bootstrap.join(',')]
  const target = tempFolder()
  const stranger = await surety(['restore', link, target, ...dht], { cwd: tempFolder() })
  expect(stranger).toMatchObject({ code: 0, stderr: '' })
  expect(treeOf(target)).toEqual(treeOf(path))

  const { recovery_phrase: phrase } = (await run('tx', 'get_keys')).lines[0].data
  for (const way of [
    ['--join', invite],
    ['--subnet-bootstrap', indexer.subnet, ...dht]
  ]) {
    const listed = await surety(['backups', '--recovery-phrase', phrase, ...way], { cwd: tempFolder() })
    expect(listed).toMatchObject({ code: 0, stdout: expect.stringContaining(link) })
  }

  // A path this long cannot be read, not even by root.
  execFileSync('mkdir', ['-p', 'deep/'.padEnd(250, 'x').concat('/').repeat(20)], { cwd: path })
  expect(await run('backup', path)).toMatchObject({ code: 3, stdout: expect.stringContaining('Not whole') })
  expect((await run('backups')).stdout).toMatch(/the last run failed.*left out/s)
  execFileSync('rm', ['-r', join(path, 'deep')])
  await hosts[0].close()
  folderWith({ new: 'tuesday' }, path)
  expect(await run('backup', path, '--wait', '2')).toMatchObject({
    code: 3,
    stdout: expect.stringContaining('Not safe')
  })
})

test('a one-shot says why its invitation failed, and takes no running node for another account', async () => {
  const { network, indexer, laptop, path } = await backupNetwork()
  const { invite, invite_id } = await final(indexer, { op: 'invite', credits: 1000 })
  await final(indexer, { op: 'invite_withdraw', invite_id })
  const place = { cwd: tempFolder() }
  expect(await surety(['backup', path, '--join', invite], place)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('has been withdrawn. Ask for a new one.')
  })

  await startProgram(['own', '--dht-bootstrap', network.bootstrap.join(',')], place)
  const { recovery_phrase: phrase } = await laptop.peer.query({ op: 'get_keys' })
  const refusalOf = async (...flags) => (await surety(['backups', '--store', 'own', ...flags], place)).stderr
  expect(await refusalOf('--recovery-phrase', phrase)).toContain(laptop.peer.address)
  expect(await refusalOf('--join', invite)).toContain('wrong_subnet')
})

test('stores with the names of these commands still start', async () => {
  const { network, indexer } = await backupNetwork([])
  const place = { cwd: tempFolder() }
  const dht = ['--dht-bootstrap', network.bootstrap.join(',')]
  const first = await startProgram(['backup', '--subnet-bootstrap', indexer.subnet, ...dht], place)
  await first.stop()
  expect((await startProgram(['backup'], place)).address).toBe(first.address)
  expect((await startProgram(['backup1', ...dht], place)).subnet).not.toBe(indexer.subnet)
})
