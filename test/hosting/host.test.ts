import { randomBytes } from 'node:crypto'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import Corestore from 'corestore'
import { expect, onTestFinished, test } from 'vitest'
import { toHex } from '../../contract/kernel/address.ts'
import { features } from '../../features/index.ts'
import { openNode } from '../../protocol/node/open.ts'
import { final, until } from '../support/peers.ts'
import { blocksOf, bytesIn, FUNDS, hostingNetwork, noticeOf, noticesOf, statusOf } from './support.ts'

test.each([
  ['capacity', { hostCapacity: 250_000 }, 'over_capacity'],
  ['most collateral', { hostMaxCollateral: 250 }, 'over_max_collateral']
])('%s holds when many deals arrive at once, and a freed place is filled', async (_, limits, code) => {
  const { network, sponsor, author, deal } = await hostingNetwork()
  const cores = await Promise.all([0, 1, 2, 3, 4].map((name) => author.write(blocksOf(100), `core ${name}`)))
  const deals = await Promise.all(cores.map((core) => deal(core, { period: '1h', collateral: 100 })))
  // Funded beforehand, so that it meets all five deals the moment it starts, and we hear its first notice.
  await (await network.join(sponsor, { store: 'limited', credits: FUNDS })).close()
  const limited = await network.open({ store: 'limited', host: true, ...limits })
  const notices = noticesOf(limited)
  const held = async () => (await sponsor.query({ op: 'hosting_list', state: 'active' })).items
  await expect.poll(held).toHaveLength(2)
  await until(() => notices.filter((notice) => notice.code === code).length === 3)
  expect(await statusOf(limited)).toMatchObject({ used_bytes: 200_000, collateral_at_risk: 200 })

  const [{ hosting_id }] = await held()
  await deals.find(({ id }) => id === hosting_id).send(sponsor, 'hosting_cancel')
  await expect.poll(held).toHaveLength(2)
})

test('a deal below the least price is left alone, and space for growth counts', async () => {
  const { author, host, deal } = await hostingNetwork()
  const picky = await host({ hostMinPrice: 240 })
  const notices = noticesOf(picky)
  const core = await author.write(blocksOf(10))
  const terms = { period: '1h', max_bytes: '1GiB' }
  const cheap = await deal(core, { ...terms, price: 9 })
  await (await deal(core, { ...terms, price: 10 })).safe()
  expect(await noticeOf(notices, 'host_setback')).toMatchObject({
    hosting_id: cheap.id,
    code: 'price_too_low'
  })
  expect((await statusOf(picky)).used_bytes).toBe(2 ** 30)
})

test('space comes back when the last deal on a core ends, and pay is claimed', async () => {
  const { network, sponsor, author, host, deal } = await hostingNetwork()
  const earner = await host({ store: 'earner' })
  const folder = join(network.folder, 'earner', 'hosted')
  const core = await author.write(Array.from({ length: 8 }, () => randomBytes(1_000_000)))
  const other = await deal(await author.write([randomBytes(1_000_000)], 'other'), { period: '1h' })
  const [long, short] = [
    await deal(core, { period: '1h' }),
    await deal(`pear://0.4.${core.id}`, { period: '1h' })
  ]
  await Promise.all([other.safe(), long.safe(), short.safe()])
  expect((await statusOf(earner)).used_bytes).toBe(9_000_000)
  expect(bytesIn(folder)).toBeGreaterThan(9_000_000)
  await author.leave()

  await long.send(sponsor, 'hosting_cancel')
  await expect.poll(() => bytesIn(folder)).toBeLessThan(6_000_000)
  await short.send(sponsor, 'hosting_challenge')
  await short.when(({ slots }) => slots[0].passed === 2)
  await short.send(sponsor, 'hosting_cancel')
  await expect.poll(() => bytesIn(folder)).toBeLessThan(2_000_000)
  await expect.poll(() => earner.query({ op: 'balance' })).toMatchObject({ balance: FUNDS, locked: 3 })
})

test('after a restart a host carries on, and mends what its disk has lost', async () => {
  const { network, sponsor, author, host, deal } = await hostingNetwork()
  const [first] = await Promise.all([host({ store: 'first' }), host()])
  const core = await author.write(blocksOf(100))
  const { safe, when, send } = await deal(core, { replicas: 2, period: '1h' })
  await safe()
  await Promise.all([author.leave(), first.close()])
  const folder = join(network.folder, 'first', 'hosted')

  const store = new Corestore(folder, { allowBackup: true })
  const copy = store.get({ key: core.key })
  await copy.clear(10, 20)
  const tx = copy.state.storage.write()
  tx.putBlock(50, Buffer.alloc(1000, 'rot'))
  tx.deleteBlock(99)
  await tx.flush()
  await store.close()

  // Without --host too: its collateral is at stake either way.
  const again = await network.open({ store: 'first' })
  expect(await noticeOf(noticesOf(again), 'host_mended')).toMatchObject({ blocks: 12 })
  await send(sponsor, 'hosting_challenge')
  await when(({ slots }) => slots.every(({ passed }) => passed === 2))

  await again.close()
  rmSync(folder, { recursive: true })
  const emptied = await network.open({ store: 'first', host: true })
  expect(await noticeOf(noticesOf(emptied), 'host_mended')).toMatchObject({ blocks: 100 })
})

/** A host that hangs up on all but the author. */
async function walledHost({ network, sponsor, author }) {
  const wrapNetwork = (real) => {
    const createSwarm = real.createSwarm.bind(real)
    real.createSwarm = (keyPair) => {
      return createSwarm(keyPair).on('connection', (connection) => {
        if (toHex(connection.remotePublicKey) !== toHex(author.swarm.keyPair.publicKey)) connection.destroy()
      })
    }
    return real
  }
  const settings = { peerStoresDirectory: network.folder, dhtBootstrap: network.bootstrap, logLevel: 'error' }
  const options = { ...settings, store: 'walled', subnetBootstrap: sponsor.subnet, host: true }
  const walled = await openNode(options, features, { wrapNetwork })
  onTestFinished(() => walled.close())
  await final(sponsor, { op: 'add_writer', key: walled.identity.address })
  await final(sponsor, { op: 'transfer', to: walled.identity.address, amount: FUNDS })
  return walled
}

test('a host that attestors cannot reach proves on the log: it keeps its collateral, and earns nothing', async () => {
  const subnet = await hostingNetwork()
  const core = await subnet.author.write([
    randomBytes(4 * 1024 * 1024),
    randomBytes(3_000_000),
    ...blocksOf(10)
  ])
  await walledHost(subnet)
  const { when } = await subnet.deal(core, { period: 5, duration: 5 })
  const { slots } = await when((view) => view.slots[0].proved === 1)
  expect(slots).toMatchObject([{ state: 'syncing', passed: 0, missed: 0, earned: 0, collateral: 2 }])
})

test('such a host is told that it goes unpaid', async () => {
  const subnet = await hostingNetwork()
  const walled = await walledHost(subnet)
  const notices = noticesOf(walled)
  await subnet.deal(await subnet.author.write(blocksOf(1)))
  expect((await noticeOf(notices, 'host_unpaid')).text).toMatch(/not being paid in deal 1.* could not fetch/)
  const { unpaid } = (await walled.run({ op: 'host_status' })).data
  expect(unpaid).toMatchObject([{ hosting_id: '1', reason: expect.stringMatching(/could not fetch/) }])
})
