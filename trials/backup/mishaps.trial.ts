import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { features } from '../../features/index.ts'
import { Offers } from '../../features/offers/offers.ts'
import { openNode } from '../../protocol/node/open.ts'
import { backupNetwork } from '../../test/backup/support.ts'
import { FUNDS, noticeOf, noticesOf } from '../../test/hosting/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { balanceOf, caughtUp, final, tempFolder, until } from '../../test/support/peers.ts'
import { launch, surety } from '../../test/terminal/support.ts'

const SAFE = { safe_to_go_offline: true }

async function runningDeals(peer) {
  return (await peer.query({ op: 'my_hostings' })).items.filter(({ state }) => state !== 'ended')
}

function heardBy(peer, count) {
  return until(async () => (await peer.query({ op: 'hosting_offers' })).items.length === count)
}

/** Offers to take anything for 1, and stakes in nothing. */
async function startLiar({ network, indexer }) {
  await (await network.join(indexer, { store: 'liar', credits: FUNDS })).close()
  const place = { store: 'liar', peerStoresDirectory: network.folder, dhtBootstrap: network.bootstrap }
  const liar = await openNode({ ...place, logLevel: 'error' }, features)
  onTestFinished(() => liar.close())
  Offers.from(liar).answerWith({ bid: async () => ({ minPrice: 0, freeBytes: 1e12, least: 1 }) })
}

test('a host that bids low and never stakes is passed over, within max_cost', async () => {
  const subnet = await backupNetwork([{ hostMinPrice: 8000 }])
  const { laptop, backup, spent } = subnet
  await startLiar(subnet)
  await heardBy(laptop.peer, 2)
  const first = await backup({ replicas: 1, max_cost: 480, wait: 6 })
  expect(first).toMatchObject({ cost: 240, safe_to_go_offline: false })
  expect(first.warning).toContain('of which this run has paid 240')

  const { hosting_id, cost } = await backup({ wait: 6 })
  expect(cost).toBe(480)
  expect(await backup()).toMatchObject({ ...SAFE, hosting_id, cost: 0 })
  expect([await spent(), (await runningDeals(laptop.peer)).length]).toEqual([480, 1])
})

test('a newcomer who cannot pay for two deals at once still gets past a liar', async () => {
  const subnet = await backupNetwork([{}, {}], 1000)
  const { laptop, backup, spent } = subnet
  await startLiar(subnet)
  await heardBy(laptop.peer, 3)
  const first = await backup({ wait: 8 })
  expect(first).toMatchObject({ ...SAFE, replicas: 2, cost: 720 + 480 })
  expect(first.ends_at - Date.now()).toBeGreaterThan(29.9 * 86_400_000)
  expect(await spent()).toBe(482)
  expect(await backup(), 'the liar is not tried again').toMatchObject({
    hosting_id: first.hosting_id,
    cost: 0
  })
})

test('a backup takes more hosts as they come, if max_cost allows, and keeps to its regions and hosts', async () => {
  const { laptop, host, hosts, backup } = await backupNetwork([{ region: 'us' }])
  const { hosting_id } = await backup({ max_cost: 240 })
  const european = await host({ region: 'eu-west' })
  await heardBy(laptop.peer, 2)
  const held = await backup()
  expect(held).toMatchObject({ ...SAFE, hosting_id, cost: 0 })
  expect(held.warning).toContain('--max-cost 484')
  expect(await backup({ max_cost: 480 })).toMatchObject({ ...SAFE, stored: 2, cost: 480 })

  async function hostsWith(terms) {
    const { hosting_id } = await backup(terms)
    return (await laptop.peer.query({ op: 'hosting_get', hosting_id })).slots.map((slot) => slot.host)
  }
  expect(await hostsWith({ regions: 'eu' })).toEqual([european.address])
  expect(await backup({ regions: 'eu' })).toMatchObject({ ...SAFE, cost: 0 })
  expect(await hostsWith({ regions: 'any', hosts: hosts[0].address })).toEqual([hosts[0].address])
  expect(await runningDeals(laptop.peer)).toHaveLength(1)
})

test('a folder that outgrows its host says so, and moves to a larger one', async () => {
  const { laptop, host, path, backup } = await backupNetwork([{ hostCapacity: '8MB' }])
  await backup({ replicas: 1 })
  folderWith({ sequel: randomBytes(20 * 2 ** 20) }, path)
  const stuck = await backup({ wait: '1h' })
  expect(stuck.risks.map(({ code }) => code)).toEqual(['behind', 'over_capacity'])
  await host()
  await heardBy(laptop.peer, 2)
  expect(await backup({ wait: '1h' })).toMatchObject({ ...SAFE, cost: 240 })
  expect(await runningDeals(laptop.peer)).toHaveLength(1)
})

test('a host that raises its price gets no more than twice as much unasked', async () => {
  const { network, laptop, hosts, path, backup, spent } = await backupNetwork([{ store: 'host' }])
  await backup()
  await hosts[0].close()
  await network.open({ store: 'host', host: true, hostMinPrice: 40_000 })
  await heardBy(laptop.peer, 1)
  folderWith({ new: 'tuesday' }, path)
  await expect(backup()).rejects.toThrow(/240 before.*not safe/)
  expect(await spent()).toBe(240)
  expect(await backup({ max_cost: 5000 })).toMatchObject(SAFE)
})

test('with no credits left for a renewal or a prune, the changes still reach the hosts', async () => {
  const { indexer, laptop, path, backup } = await backupNetwork([{}], 250)
  const { link } = await backup()
  folderWith({ film: randomBytes(2 ** 21) }, path)
  const unpruned = await until(() => backup({ keep: 1 }).then((run) => /not let go/.test(run.warning) && run))
  expect(unpruned).toMatchObject({ ...SAFE, link })

  folderWith({ new: 'tuesday' }, path)
  const refusal = await backup({ duration: '90d' }).catch((error) => error)
  expect([refusal.code, refusal.message]).toEqual([
    'insufficient_funds',
    expect.stringContaining('safe with their hosts')
  ])
  await laptop.peer.close()
  const target = tempFolder()
  await final(indexer, { op: 'restore', link, path: target })
  expect(treeOf(target)).toEqual(treeOf(path))
})

test('two laptops with one phrase pay for each renewal once', async () => {
  const { network, indexer, laptop, path, backup } = await backupNetwork()
  const { hosting_id } = await backup({ duration: 30, renew: true })
  const { recovery_phrase: recoveryPhrase } = await laptop.peer.query({ op: 'get_keys' })
  const other = await network.open({ recoveryPhrase })
  await caughtUp(other, indexer)
  expect(await final(other, { op: 'backup', path })).toMatchObject({ hosting_id, renew: true })

  const ends = new Set()
  let longestMs = 0
  await until(async () => {
    const { ends_at } = await indexer.query({ op: 'hosting_get', hosting_id })
    longestMs = Math.max(longestMs, ends_at - Date.now())
    return ends.add(ends_at).size > 2
  })
  expect(longestMs, 'the duration, rounded up to a period').toBeLessThanOrEqual(33_000)
})

test('a laptop does not repeat a backup that another has carried on', async () => {
  const { network, indexer, laptop, path, backup, reopen } = await backupNetwork()
  await reopen({ store: 'laptop', backupSchedule: false })
  const { link } = await backup({ every: 1 })
  const { recovery_phrase: recoveryPhrase } = await laptop.peer.query({ op: 'get_keys' })
  const other = await network.open({ recoveryPhrase })
  await caughtUp(other, indexer)
  const notices = noticesOf(other)
  const copy = tempFolder()
  await final(other, { op: 'restore', link, path: copy })
  await final(other, { op: 'backup', path: folderWith({ new: 'tuesday' }, copy) })
  await noticeOf(notices, 'backup_done')

  await reopen()
  expect(await noticeOf(laptop.notices, 'backup_failed')).toMatchObject({ code: 'store_behind', path })
})

test('a backup that is killed at each step of a deal and of its replacement ends with one deal', async () => {
  const { network, indexer, laptop, path } = await backupNetwork([{}, {}])
  await laptop.peer.close()
  const args = ['backup', path, '--store', join(network.folder, 'laptop'), '--json', '--replicas']
  const events = noticesOf({ notices: () => indexer.events() })
  for (const [replicas, type, id] of [
    ['1', 'hosting_created', '1'],
    ['1', 'challenge_passed', '1'],
    ['2', 'hosting_created', '2'],
    ['2', 'hosting_ended', '1']
  ]) {
    const { child, ended } = launch([...args, replicas], { env: { PATH: '' } })
    await noticeOf(events, type, ({ hosting_id }) => hosting_id === id)
    child.kill('SIGKILL')
    await ended
  }
  const { code, lines } = await surety([...args, '2'])
  expect([code, lines[0].data]).toMatchObject([0, { hosting_id: '2', cost: 0, stored: 2 }])
  expect(FUNDS - (await balanceOf(indexer, laptop.peer.address))).toBe(480 + 1)
})

test('a folder whose name ends in a space is not taken for its neighbour', async () => {
  const { network, laptop } = await backupNetwork()
  const cwd = folderWith({ 'photos/a': 'other', 'photos /b': 'this', 'photos /c': 'one' })
  const path = join(cwd, 'photos ')
  expect(await final(laptop.peer, { op: 'backup', path })).toMatchObject({ files: 2 })
  await laptop.peer.close()
  const flags = ['--store', join(network.folder, 'laptop'), '--json']
  const { lines } = await surety(['backup', 'photos ', ...flags], { cwd })
  expect(lines[0].data).toMatchObject({ ...SAFE, path, files: 2, cost: 0 })
})
