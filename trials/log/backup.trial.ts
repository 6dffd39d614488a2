import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { person } from '../../test/support/contract.ts'
import { balanceOf, createNetwork, final, oneState, statsOf, until } from '../../test/support/peers.ts'

const payee = person('payee').address
const pay = (amount) => ({ op: 'transfer', to: payee, amount })

test('a sole indexer from an old backup has caught up only once it has applied what it fetched', async () => {
  const network = await createNetwork()
  await (await network.open({ store: 'home' })).close()
  cpSync(join(network.folder, 'home'), join(network.folder, 'backup'), { recursive: true })
  const original = await network.open({ store: 'home' })
  const witness = await network.join(original)
  for (let count = 0; count < 60; count++) await final(original, pay(1))
  await witness.query({ op: 'audit' })
  await oneState([original, witness])
  await original.close()

  const restored = await network.open({ store: 'backup', storeMoved: true, logLevel: 'off' })
  const { data, warning } = await restored.tx({ op: 'balance', address: payee })
  expect(data.balance === 60 || warning).toBeTruthy()
  await until(async () => (await statsOf(restored)).synced)
  expect(await balanceOf(restored, payee)).toBe(60)
})

describe('a moved indexer that has met only one of the two others', () => {
  async function waitingIndexer() {
    const network = await createNetwork()
    const [admin, second, third] = await network.indexers(3)
    await Promise.all([admin.close(), third.close()])
    cpSync(join(network.folder, 'store1'), join(network.folder, 'moved'), { recursive: true })
    await (await network.open({ store: 'moved', storeMoved: true })).close()

    const moved = await network.open({ store: 'moved' })
    await until(async () => (await statsOf(moved)).problem?.includes('until 1 more indexer can confirm'))
    return { network, moved, second }
  }

  test('writes when its operator vouches for its log', async () => {
    const { network, moved } = await waitingIndexer()
    await moved.close()
    await final(await network.open({ store: 'moved', storeMoved: false }), pay(1))
  })

  test('writes when it meets the other, though the first has gone by then', async () => {
    const { network, moved, second } = await waitingIndexer()
    await second.close()
    await network.open({ store: 'store3' })
    await final(moved, pay(1))
  })
})
