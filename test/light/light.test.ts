import { expect, test } from 'vitest'
import { balanceOf, caughtUp, createNetwork, final, oneState, statsOf } from '../support/peers.ts'

const MARKET = { op: 'market_create', question: 'Will it rain?', closes_in: '7d', resolve_by: '8d' }
const STAKE = { op: 'market_stake', market_id: '1', side: 'yes', amount: 10 }

test('an invited node is light, and gets the answers that a full one gives', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const { invite } = await final(admin, { op: 'invite', credits: 1000 })
  await final(admin, MARKET)
  const user = await network.open({ join: invite })

  const { tx } = await user.tx(STAKE)
  await Promise.all(Array.from({ length: 30 }, () => final(user, STAKE)))
  await expect(user.tx({ ...STAKE, amount: 5000 })).rejects.toMatchObject({ code: 'insufficient_funds' })
  await oneState([admin, user])
  expect(await statsOf(user)).toMatchObject({ light: true, synced: true, problem: null })
  expect(await statsOf(admin)).toMatchObject({ light: false })

  const { address } = user
  for (const command of [
    { op: 'balance', address },
    { op: 'history', address, limit: 40 },
    { op: 'tx_get', tx },
    { op: 'market_list' },
    { op: 'market_search', query: 'rain' },
    { op: 'audit' }
  ])
    expect(await user.query(command), command.op).toEqual(await admin.query(command))
})

test('it follows a change of indexers, and can become an indexer itself', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  let user = await network.join(admin, { store: 'user', light: true, credits: 100 })
  await expect(admin.tx({ op: 'add_indexer', key: user.address })).rejects.toThrow(/is light.*--light 0/)

  const second = await network.join(admin)
  await final(admin, { op: 'add_indexer', key: second.address })
  await caughtUp(user, admin)
  expect((await statsOf(user)).checkpoint).toBe((await statsOf(admin)).checkpoint)

  await user.close()
  user = await network.open({ store: 'user', light: false })
  await caughtUp(user, admin)
  expect(await final(admin, { op: 'add_indexer', key: user.address })).toMatchObject({ indexers: 3 })
  expect(await balanceOf(user, user.address)).toBe(100)
  await user.close()
  await expect(network.open({ store: 'user', light: true })).rejects.toThrow(/has been an indexer/)
})
