import { statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { balanceOf, caughtUp, createNetwork, final, oneState, statsOf, until } from '../support/peers.ts'

test('a restarted founder has the same identity, subnet and state, in files that only it can read', async () => {
  const network = await createNetwork()
  const first = await network.open({ store: 'home', supply: 5000, unit: 'shells' })
  const other = await network.open()
  await final(first, { op: 'transfer', to: other.address, amount: 700 })
  const before = await statsOf(first)
  await first.close()

  const second = await network.open({ store: 'home' })
  expect(second).toMatchObject({ address: first.address, subnet: first.subnet, writerKey: first.writerKey })
  expect(await second.query({ op: 'balance' })).toMatchObject({ balance: 4300, unit: 'shells' })
  expect((await statsOf(second)).state_hash).toBe(before.state_hash)
  expect(statSync(join(network.folder, 'home')).mode & 0o777).toBe(0o700)
  expect(statSync(join(network.folder, 'home/identity.json')).mode & 0o777).toBe(0o600)
})

test('a joiner is refused until the admin admits it, by its writer key', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const user = await network.open({ subnetBootstrap: admin.subnet })
  const payBack = { op: 'transfer', to: admin.address, amount: 40 }

  await expect(user.tx(payBack)).rejects.toMatchObject({
    code: 'not_admitted',
    message: expect.stringContaining(`/add_writer --key ${user.address}`)
  })
  expect(await final(admin, { op: 'add_writer', key: user.writerKey })).toEqual({ address: user.address })
  await final(admin, { op: 'transfer', to: user.publicKey, amount: 100 })
  const { tx } = await user.tx(payBack)

  expect(await balanceOf(user)).toBe(60)
  await caughtUp(admin, user)
  expect(await admin.query({ op: 'tx_get', tx })).toMatchObject({
    status: 'final',
    ok: true,
    sender: user.address
  })
  await expect(user.tx({ ...payBack, amount: 61 })).rejects.toMatchObject({ code: 'insufficient_funds' })
})

test('three indexers go on without one, and it catches up when it returns', async () => {
  const network = await createNetwork()
  const [admin, second, third] = await network.indexers(3)
  const user = await network.join(admin, { credits: 1000 })
  const pay = { op: 'transfer', to: third.address, amount: 1 }

  await admin.close()
  await Promise.all(Array.from({ length: 50 }, () => final(user, pay)))
  expect(await balanceOf(user)).toBe(950)

  const returned = await network.open({ store: 'store1' })
  await final(returned, pay)
  await oneState([returned, second, third, user])
  expect(await balanceOf(second, third.address)).toBe(51)
})

test('indexers come and go while the subnet runs', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const second = await network.join(admin, { credits: 10 })

  const added = await admin.tx({ op: 'add_indexer', key: second.address })
  expect(added).toMatchObject({ status: 'final', warning: expect.stringContaining('both must stay up') })
  await final(admin, { op: 'remove_indexer', key: admin.writerKey })
  await until(async () => !(await statsOf(admin)).is_indexer)
  await expect(admin.tx({ op: 'remove_indexer', key: second.address })).rejects.toMatchObject({
    code: 'last_indexer'
  })

  await admin.close()
  await final(second, { op: 'transfer', to: admin.address, amount: 1 })
  const returned = await network.open({ store: 'store1' })
  await final(returned, { op: 'add_indexer', key: returned.address })
  await final(second, { op: 'transfer', to: admin.address, amount: 1 })
  await oneState([returned, second])
  expect((await statsOf(returned)).is_indexer).toBe(true)
})
