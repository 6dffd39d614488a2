import fs from 'node:fs'
import { expect, onTestFinished, test, vi } from 'vitest'
import { historyCsv } from '../../features/trader/csv.ts'
import { Prover } from '../../protocol/light/prover.ts'
import { balanceOf, caughtUp, createNetwork, final, oneState, statsOf, until } from '../support/peers.ts'

const MARKET = { op: 'market_create', question: 'Will it rain?', closes_in: '7d', resolve_by: '8d' }
const STAKE = { op: 'market_stake', market_id: '1', side: 'yes', amount: 10 }

test('an invited node is light, and gets the answers that a full one gives', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const { invite } = await final(admin, { op: 'invite', credits: 1000 })
  await final(admin, MARKET)
  const user = await network.open({ join: invite })

  const { tx } = await user.tx(STAKE)
  await Promise.all(Array.from({ length: 70 }, () => final(user, STAKE)))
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

  const { items } = await admin.query({ op: 'history', address, limit: 500 })
  const { data } = await user.tx({ op: 'history_export', path: `${network.folder}/history.csv` })
  expect(fs.readFileSync(data.path, 'utf8')).toBe(historyCsv(items))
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

test('a store keeps its mode, and a founder cannot be light', async () => {
  const network = await createNetwork()
  await expect(network.open({ light: true })).rejects.toThrow(/cannot be light.*--join/)
  const admin = await network.open()
  const { invite: join } = await final(admin, { op: 'invite', uses: 3 })
  const subnetBootstrap = admin.subnet
  const isLight = async (options) => {
    const peer = await network.open(options)
    return statsOf(peer).then(({ light }) => peer.close().then(() => light))
  }

  expect(await isLight({ store: 'old', subnetBootstrap })).toBe(false)
  expect(await isLight({ store: 'old', join })).toBe(false)
  expect(await isLight({ store: 'new', join })).toBe(true)
  expect(await isLight({ store: 'new' })).toBe(true)
  expect(await isLight({ store: 'new', light: false })).toBe(false)
  expect(await isLight({ store: 'new', join })).toBe(false)
})

test('it believes no row that a full node has altered', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const user = await network.join(admin, { light: true, credits: 1234 })
  const { prove } = Prover.prototype
  const forge = ({ seq, value }) => ({
    seq,
    value: Buffer.from(value.toString('latin1').replace('"balance":1235', '"balance":9999'), 'latin1')
  })
  const forging = vi.spyOn(Prover.prototype, 'prove').mockImplementation(async function (...args) {
    const proof = await prove.apply(this, args)
    return { ...proof, blocks: proof.blocks.map(forge) }
  })
  onTestFinished(() => forging.mockRestore())

  expect(await balanceOf(user)).toBe(1234)
  await final(admin, { op: 'transfer', to: user.address, amount: 1 })
  await until(async () => (await statsOf(user)).problem?.includes('no full node'))
  expect(await user.tx({ op: 'balance' })).toMatchObject({
    data: { balance: 1234 },
    warning: expect.stringContaining('out of date')
  })
})
