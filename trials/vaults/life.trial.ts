import { randomBytes } from 'node:crypto'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { bytesIn, noticeOf, noticesOf, statusOf } from '../../test/hosting/support.ts'
import { folderWith, limitedDisk, treeOf } from '../../test/publisher/support.ts'
import { eventOf, final, statsOf, tempFolder, until } from '../../test/support/peers.ts'
import { vaultNetwork } from './support.ts'

test('a vault of 2 of 4 outlives its sponsor and every one of its first hosts', async () => {
  const { admin, laptop, store, hosts, host, path, vault, restored } = await vaultNetwork()
  const deal = await vault({ max_misses: 2 })
  const { bytes, host_bytes } = await deal.safe()
  expect(host_bytes / (bytes / 2)).toBeLessThan(1.02)
  expect(await statusOf(hosts[0])).toMatchObject({ used_bytes: host_bytes })
  await laptop.close()
  rmSync(store, { recursive: true })

  const newcomers = []
  for (const old of hosts) {
    await old.close()
    const next = await host()
    newcomers.push(next)
    await deal.when(
      (view) => view.safe_to_go_offline && view.slots.some((slot) => slot.host === next.address)
    )
  }
  const { former_hosts, lapses } = await deal.get()
  expect(former_hosts.map((each) => each.host)).toEqual(hosts.map(({ address }) => address))
  expect(lapses).toBe(0)
  expect(await eventOf(admin, 'encoder_paid')).toMatchObject({ encoder: admin.address })

  // The two that are left have parity only, and the subnet has stopped.
  const dataHosts = (await deal.get()).slots.slice(0, 2).map((slot) => slot.host)
  await Promise.all(
    [admin, ...newcomers.filter(({ address }) => dataHosts.includes(address))].map((peer) => peer.close())
  )
  expect(await restored()).toEqual(treeOf(path))
}, 400_000)

test('growth sends only the new stripes, and every version can be restored', async () => {
  const { laptop, hosts, path, link, vault, restored } = await vaultNetwork()
  const deal = await vault({ follow: true })
  const first = await deal.safe()
  const monday = treeOf(path)
  const sent = async () => (await laptop.query({ op: 'encoder_status' })).sent_bytes
  const sentBefore = await sent()

  await final(laptop, {
    op: 'publish',
    path: folderWith({ 'photo.bin': randomBytes(300_000) }, path),
    encrypt: true
  })
  const second = await deal.safe(2)
  expect(second.host_bytes - first.host_bytes).toBeLessThan(160_000)
  expect((await sent()) - sentBefore).toBe(4 * (second.host_bytes - first.host_bytes))

  await Promise.all([laptop, hosts[0], hosts[2]].map((peer) => peer.close()))
  expect(await restored()).toEqual(treeOf(path))
  expect(await restored(`${first.link}#${link.split('#')[1]}`)).toEqual(monday)
  await expect(restored(link.split('#')[0])).rejects.toMatchObject({ code: 'secret_needed' })
  await expect(restored(`${link.split('#')[0]}#${'1'.repeat(64)}`)).rejects.toMatchObject({
    code: 'wrong_secret'
  })
  await hosts[1].close()
  await expect(restored(link, { wait: 3 })).rejects.toThrow('takes 2 hosts to restore, and 1 is online')
}, 300_000)

test('a restore that was cut off goes on where it was', async () => {
  const files = { 'film.bin': randomBytes(8_000_000) }
  const { laptop, hosts, path, link, vault, restored } = await vaultNetwork({ hosts: 3, files })
  await (await vault({ replicas: 3, period: 600 })).safe()
  await Promise.all([laptop.close(), hosts[0].close()])

  const target = tempFolder()
  const disk = limitedDisk(6_000_000)
  await expect(restored(link, { path: target })).rejects.toMatchObject({ code: 'file_error' })
  disk.roomBytes = 20_000_000
  await restored(link, { path: target })
  expect(treeOf(target)).toEqual(treeOf(path))
  expect(disk.writtenBytes).toBe(8_000_000)
}, 300_000)

test("a restore outlasts the loss of hosts on its way, and the sponsor's node mends a host that lost its disk", async () => {
  const files = { 'film.bin': randomBytes(30_000_000) }
  const { network, admin, laptop, hosts, path, link, vault } = await vaultNetwork({ files })
  const deal = await vault({ period: 5, samples: 3, encoders: [laptop.address] })
  const { host_bytes } = await deal.safe()
  const { store } = await statsOf(hosts[0])

  const target = tempFolder()
  await laptop.close()
  const restoring = final(await network.open(), { op: 'restore', link, path: target })
  await until(() => bytesIn(target) > 0)
  await Promise.all(hosts.slice(0, 2).map((peer) => peer.close()))
  await restoring
  expect(treeOf(target)).toEqual(treeOf(path))

  rmSync(join(store, 'hosted'), { recursive: true })
  const sponsor = await network.open({ store: 'laptop' })
  await noticeOf(noticesOf(await network.open({ store, host: true })), 'host_mended')
  await deal.when(({ stored }) => stored === 3)
  expect((await sponsor.query({ op: 'encoder_status' })).sent_bytes).toBeGreaterThanOrEqual(host_bytes)
  expect(await admin.query({ op: 'encoder_status' })).toMatchObject({ vaults: [], sent_bytes: 0 })
}, 400_000)
