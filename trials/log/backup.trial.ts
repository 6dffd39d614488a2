import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { person } from '../../test/support/contract.ts'
import { balanceOf, createNetwork, final, oneState, statsOf, until } from '../../test/support/peers.ts'

const payee = person('payee').address

test('a sole indexer from an old backup has caught up only once it has applied what it fetched', async () => {
  const network = await createNetwork()
  await (await network.open({ store: 'home' })).close()
  cpSync(join(network.folder, 'home'), join(network.folder, 'backup'), { recursive: true })
  const original = await network.open({ store: 'home' })
  const witness = await network.join(original)
  for (let count = 0; count < 60; count++) await final(original, { op: 'transfer', to: payee, amount: 1 })
  await witness.query({ op: 'audit' })
  await oneState([original, witness])
  await original.close()

  const restored = await network.open({ store: 'backup', storeMoved: true, logLevel: 'off' })
  const { data, warning } = await restored.tx({ op: 'balance', address: payee })
  expect(data.balance === 60 || warning).toBeTruthy()
  await until(async () => (await statsOf(restored)).synced)
  expect(await balanceOf(restored, payee)).toBe(60)
})
