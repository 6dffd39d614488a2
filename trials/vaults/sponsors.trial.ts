// What sponsors do with vaults besides making them.
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { fund } from '../../harness/job.js'
import { BARE, PROGRAM, Program } from '../../harness/program.js'
import { bytesIn } from '../../runtime/disk.ts'
import { FUNDS } from '../../test/hosting/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { createNetwork, final, statsOf, tempFolder, until } from '../../test/support/peers.ts'
import { someFiles, vaultNetwork } from './support.ts'

test("another account makes a vault of a link, follows it, and renews it without the drive's author", async () => {
  const { network, admin, laptop, path, dealOf, vault, restored } = await vaultNetwork({ hosts: 3 })
  const patron = await network.join(admin, { credits: FUNDS })
  const deal = await vault({ replicas: 3, duration: 45 }, patron)
  await deal.safe()
  await final(laptop, {
    op: 'publish',
    path: folderWith({ more: randomBytes(100_000) }, path),
    encrypt: true
  })
  await final(patron, { op: 'hosting_update', hosting_id: deal.hosting_id })
  await deal.safe(2)
  await laptop.close()
  await deal.when(({ state }) => state === 'ended')

  const { recovery_phrase: recoveryPhrase } = await patron.query({ op: 'get_keys' })
  await patron.close()
  const again = await network.open({ recoveryPhrase, subnetBootstrap: admin.subnet })
  await until(async () => (await again.query({ op: 'stats' })).synced)
  const { hosting_id } = await final(again, {
    op: 'hosting_renew',
    hosting_id: deal.hosting_id,
    duration: '1h'
  })
  expect(await dealOf(hosting_id).safe()).toMatchObject({ need: 2, encoders: [admin.address] })
  expect(await restored()).toEqual(treeOf(path))
}, 400_000)

test('an encoder that is no indexer fills a repriced vault', async () => {
  const { network, admin, laptop, host, path, dealOf, vault, restored, hosts } = await vaultNetwork({
    hosts: 2
  })
  const encoder = await network.join(admin, { encoder: true })
  const first = await vault({ replicas: 3, period: 600, encoders: [encoder.address] })
  await first.when(({ stored }) => stored === 2)
  const { hosting_id } = await final(laptop, {
    op: 'hosting_reprice',
    hosting_id: first.hosting_id,
    price: 11
  })
  const second = dealOf(hosting_id)
  expect(await second.when(({ stored }) => stored === 2)).toMatchObject({
    need: 2,
    encoders: [encoder.address]
  })
  await laptop.close()

  await host()
  await second.safe()
  expect((await encoder.query({ op: 'encoder_status' })).sent_bytes).toBeGreaterThan(0)
  await hosts[0].close()
  expect(await restored()).toEqual(treeOf(path))
}, 400_000)

test('a vault that was coded on Bare is repaired on Node, and restored on Bare', async () => {
  const { folder, bootstrap } = await createNetwork()
  async function start(command, ...args) {
    const program = await Program.start([...args, '--dht-bootstrap', bootstrap.join()], {
      command,
      cwd: folder
    })
    onTestFinished(() => program.stop())
    return program
  }
  const [onNode, onBare] = [
    [process.execPath, PROGRAM],
    [BARE, join(PROGRAM, '../..')]
  ]
  const admin = await start(onNode, 'admin')
  const member = (engine, name) =>
    start(engine, name, '--subnet-bootstrap', admin.subnet, '--host-stall-timeout', '10')
  const [sponsor, ...hosts] = await Promise.all(
    ['sponsor', 'a', 'b', 'c'].map((name) => member(onBare, name))
  )
  for (const node of [sponsor, ...hosts]) await fund(admin, node)

  const path = folderWith(someFiles())
  const { link } = await sponsor.must({ op: 'publish', path, encrypt: true })
  const { hosting_id } = await sponsor.must({
    op: 'hosting_create',
    link,
    replicas: 4,
    need: 2,
    duration: '1d',
    price: 1
  })
  for (const host of hosts.slice(0, 2)) await host.must({ op: 'hosting_stake', hosting_id })
  await sponsor.stop()
  expect(await hosts[2].must({ op: 'hosting_stake', hosting_id })).toMatchObject({ slot: 2 })
  await hosts[0].stop()
  const target = tempFolder()
  await (await start(onBare, 'reader')).must({ op: 'restore', link, path: target })
  expect(treeOf(target)).toEqual(treeOf(path))
}, 400_000)

test('a drive that only a vault has gets a new vault, and mirrors', async () => {
  const { network, admin, laptop, hosts, host, link, path, terms, vault, restored } = await vaultNetwork({
    hosts: 3
  })
  const addressesOf = (peers) => peers.map(({ address }) => address)
  const calm = { replicas: 3, period: 600, hosts: addressesOf(hosts) }
  await (await vault(calm)).safe()
  await Promise.all([laptop.close(), hosts[0].close()])
  const [patron, other, ...fresh] = await Promise.all([
    ...[1, 2].map(() => network.join(admin, { credits: FUNDS })),
    ...[1, 2, 3].map(() => host())
  ])
  const locked = other.tx({ ...terms, link: link.split('#')[0] }).catch(({ message }) => message)

  const coded = await vault({ ...calm, hosts: addressesOf(fresh) }, patron)
  await coded.safe()
  expect(await locked).toContain('opens only with its whole link')
  await Promise.all([patron, ...hosts].map((peer) => peer.close()))

  const mirror = await host()
  await (await vault({ ...calm, need: undefined, replicas: 1, hosts: [mirror.address] }, other)).safe()
  const data = join((await statsOf(other)).store, 'data/db')
  await until(async () => (await bytesIn(data)) < 1_000_000)
  await Promise.all([other, ...fresh].map((peer) => peer.close()))
  expect(await restored()).toEqual(treeOf(path))
}, 400_000)

test('a sponsor that is the only indexer is told that it has no encoder, and repairs by itself', async () => {
  const { admin, laptop, hosts, host, terms, dealOf, restored } = await vaultNetwork({ hosts: 3 })
  const path = folderWith(someFiles())
  const { link } = await final(admin, { op: 'publish', path, encrypt: true })
  const own = { ...terms, link, replicas: 3, period: 600 }
  expect((await laptop.tx(terms, { sim: true })).warning ?? '').not.toContain('encoder')
  expect((await admin.tx(own, { sim: true })).warning).toContain('no encoder')
  const { data, warning } = await admin.tx({ op: 'backup', path, replicas: 3, need: 2 })
  expect(warning).toContain('no encoder')

  const { hosting_id } = data
  await final(hosts[0], { op: 'hosting_leave', hosting_id })
  await hosts[0].close()
  const { address } = await host()
  await dealOf(hosting_id).when(({ slots }) => slots.some((slot) => slot.host === address))
  await Promise.all([admin.close(), hosts[1].close()])
  expect(await restored(link)).toEqual(treeOf(path))
}, 400_000)
