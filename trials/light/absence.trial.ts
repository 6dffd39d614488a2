// Light nodes that fall behind: asleep, among nodes that cannot serve them, or on a cache that has gone back.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Copies } from '../../features/hoster/copies.ts'
import { Slots } from '../../features/hoster/slots.ts'
import { accountKey, payAccounts } from '../../harness/grown.js'
import { Program } from '../../harness/program.js'
import { LightServer } from '../../protocol/light/server.ts'
import { blocksOf, FUNDS, readAsStranger, statusOf, stockPeer } from '../../test/hosting/support.ts'
import { balanceOf, caughtUp, createNetwork, final, statsOf, until } from '../../test/support/peers.ts'

test('a laptop that slept through a change of indexers never shows its old state as current', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const { invite } = await final(admin, { op: 'invite', credits: 100 })
  const laptop = await Program.start(['--join', invite, '--store', join(network.folder, 'laptop')])
  onTestFinished(() => laptop.stop('SIGKILL'))
  await laptop.must({ op: 'transfer', to: accountKey(0), amount: 1 })
  await laptop.must({ op: 'balance' })

  laptop.child.kill('SIGSTOP')
  const sleptAtMs = Date.now()
  const heir = await network.join(admin)
  await final(admin, { op: 'add_indexer', key: heir.address })
  await final(admin, { op: 'remove_indexer', key: admin.address })
  let balance = 99
  for (; Date.now() - sleptAtMs < 20_000; balance++)
    await final(admin, { op: 'transfer', to: laptop.address, amount: 1 })
  await admin.close()

  const read = () => laptop.tx({ op: 'balance' })
  const waking = read()
  laptop.child.kill('SIGCONT')
  const first = await waking
  if (first.data.balance !== balance) expect(first.warning).toContain('out of date')
  const current = await until(() => read().then((result) => result.ok && !result.warning && result))
  expect(current.data.balance).toBe(balance)
})

test('it goes on looking while the indexers in reach serve no light nodes', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const attaching = vi.spyOn(LightServer.prototype, 'attach').mockImplementation(() => {})
  onTestFinished(() => attaching.mockRestore())
  const user = await network.open({ subnetBootstrap: admin.subnet, light: true })
  await until(async () => (await statsOf(user)).problem?.includes('no full node'))
  attaching.mockRestore()

  await network.join(admin)
  await final(admin, { op: 'transfer', to: user.address, amount: 5 })
  await caughtUp(user, admin)
  expect(await balanceOf(user)).toBe(5)
})

test('a host keeps its copy though its cache has gone back to before its stake', async () => {
  const network = await createNetwork()
  const author = stockPeer(network)
  const admin = await network.open({ store: 'admin' })
  const former = await network.join(admin, { host: true, credits: FUNDS })
  let host = await network.join(admin, { store: 'host', light: true, credits: FUNDS })
  const blocks = blocksOf(20)
  const core = await author.write(blocks)
  const terms = { duration: '1h', period: 2, price: 1, replicas: 1, max_misses: 2 }
  const { hosting_id } = await final(admin, { op: 'hosting_create', link: core.id, ...terms })
  const deal = (peer) => peer.query({ op: 'hosting_get', hosting_id })
  await caughtUp(host, admin)
  await until(async () => (await deal(host)).safe_to_go_offline)
  await host.query({ op: 'balance' })
  const file = join(network.folder, 'host', 'state.cache')
  const older = fs.readFileSync(file)

  await former.close()
  await until(() => final(host, { op: 'hosting_stake', hosting_id }).catch(() => false))
  await author.leave()
  await Promise.all([host.close(), admin.close()])

  // It catches up just after it has read the deal from its old state.
  const { reconcile } = Slots.prototype
  const reconciling = vi.spyOn(Slots.prototype, 'reconcile').mockImplementationOnce(async function (deal) {
    await network.open({ store: 'admin' })
    await until(async () => (await statsOf(host)).synced)
    return reconcile.call(this, deal)
  })
  onTestFinished(() => reconciling.mockRestore())
  fs.writeFileSync(file, older)
  const dropping = vi.spyOn(Copies.prototype, 'drop')
  onTestFinished(() => dropping.mockRestore())
  host = await network.open({ store: 'host' })
  await until(async () => (await statusOf(host)).slots === 1)
  expect(dropping).not.toHaveBeenCalled()
  expect(await readAsStranger(network, core.key, blocks.length)).toEqual(blocks)
})

test('a node that fast-forwarded proves to it a state that grew from one which that node never had', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  let user = await network.join(admin, { store: 'user', light: true, credits: 100 })
  const { tx } = await user.tx({ op: 'transfer', to: accountKey(0), amount: 1 })
  await user.close()
  for (let batch = 0; batch < 60; batch++) await payAccounts((pay) => final(admin, pay), 50, 50 * batch)
  const joiner = await network.join(admin)

  const { attach } = LightServer.prototype
  const attaching = vi.spyOn(LightServer.prototype, 'attach').mockImplementation(function (connection) {
    if (connection.publicKey.toString('hex') === joiner.publicKey) attach.call(this, connection)
  })
  onTestFinished(() => attaching.mockRestore())
  user = await network.open({ store: 'user' })
  await caughtUp(user, admin)
  expect(await balanceOf(user, accountKey(1500))).toBe(1)
  expect(await user.query({ op: 'tx_get', tx })).toMatchObject({ status: 'final', ok: true })
})
