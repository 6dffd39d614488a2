// A node whose state is older than the subnet's must neither show it as current nor build on it.
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { accountKey } from '../../harness/grown.js'
import { createFaultyNetwork } from '../support/faults.ts'
import { balanceOf, createNetwork, final, oneState, statsOf, until } from '../support/peers.ts'

const PAY = { op: 'transfer', to: accountKey(0), amount: 1 }

test.each([true, false])('reads warn for as long as a node is cut off (light: %s)', async (light) => {
  const network = await createFaultyNetwork()
  const admin = await network.open()
  const user = await network.join(admin, { light, credits: 100 })
  const read = () => user.tx({ op: 'balance' })
  await until(async () => !(await read()).warning)

  network.cut([user], [admin])
  await final(admin, { op: 'transfer', to: user.address, amount: 1 })
  await until(async () => (await statsOf(user)).subnet_peers === 0)
  expect(await read()).toMatchObject({
    data: { balance: 100 },
    warning: expect.stringContaining('lost touch')
  })

  network.heal()
  const current = await until(() => read().then((result) => !result.warning && result))
  expect(current.data.balance).toBe(101)
})

test('what is sent offline from a cache that has gone back still runs', async () => {
  const network = await createNetwork()
  let admin = await network.open({ store: 'admin' })
  let user = await network.join(admin, { store: 'user', light: true, credits: 100 })
  const file = join(network.folder, 'user', 'state.cache')
  await balanceOf(user)
  const older = fs.readFileSync(file)
  await final(user, PAY)
  await Promise.all([user.close(), admin.close()])

  fs.writeFileSync(file, older)
  user = await network.open({ store: 'user' })
  expect(await user.tx(PAY, { timeoutMs: 10 })).toMatchObject({ status: 'pending' })
  admin = await network.open({ store: 'admin' })
  await oneState([admin, user])
  expect(await balanceOf(user)).toBe(98)
})
