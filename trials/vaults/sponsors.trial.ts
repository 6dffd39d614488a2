// What sponsors do with vaults besides making them.
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { fund } from '../../harness/job.js'
import { BARE, PROGRAM, Program } from '../../harness/program.js'
import { FUNDS } from '../../test/hosting/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { createNetwork, final, tempFolder, until } from '../../test/support/peers.ts'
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
