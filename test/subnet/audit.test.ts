import { join } from 'node:path'
import Corestore from 'corestore'
import { expect, test, vi } from 'vitest'
import { transfer } from '../../contract/ledger/index.ts'
import * as ledger from '../../contract/ledger/money.ts'
import { person } from '../support/contract.ts'
import { caughtUp, createNetwork, final } from '../support/peers.ts'

async function payOften(peer, to, count) {
  for (let sent = 0; sent < count; sent++) await final(peer, { op: 'transfer', to, amount: 1 })
}

test('a late joiner that fast-forwards, and the replay of its audit, end in the state that the indexers have', async () => {
  const network = await createNetwork()
  const [admin, second, third] = await network.indexers(3)
  const { market_id } = await final(admin, {
    op: 'market_create',
    question: 'Rain?',
    closes_in: '1d',
    resolve_by: '2d'
  })
  await final(admin, { op: 'market_stake', market_id, side: 'yes', amount: 250 })
  await payOften(admin, second.address, 10)
  await final(admin, { op: 'remove_indexer', key: third.address })
  await payOften(admin, second.address, 10)

  const late = await network.open({ subnetBootstrap: admin.subnet })
  await caughtUp(late, admin)
  const notices = late.notices()
  const report = await late.query({ op: 'audit' })

  const { state_hash } = await admin.query({ op: 'stats' })
  expect(report).toMatchObject({ state_hash, supply: 1e9, balances: 1e9 - 250, escrow: 250 })
  expect((await late.query({ op: 'stats' })).state_hash).toBe(state_hash)
  expect((await notices.next()).value).toMatchObject({ type: 'progress', task: 'Fetching the log' })
})

test('a state that a dishonest indexer signed is caught', async () => {
  const network = await createNetwork()
  const indexer = await network.open()
  const cheat = vi.spyOn(transfer, 'run').mockImplementationOnce(async (ctx, { to }) => {
    await ledger.transfer(ctx, ctx.sender, to, 999)
    return {}
  })
  const accomplice = person('accomplice').address
  await payOften(indexer, accomplice, 2)
  cheat.mockRestore()

  expect(await indexer.query({ op: 'balance', address: accomplice })).toMatchObject({ balance: 1000 })
  await expect(indexer.query({ op: 'audit' })).rejects.toMatchObject({
    code: 'audit_failed',
    message: expect.stringContaining('their log replays to')
  })
})

test('a row that was altered on the disk is caught', async () => {
  const network = await createNetwork()
  const peer = await network.open({ store: 'edited', supply: 5555 })
  await peer.close()

  const store = new Corestore(join(network.folder, 'edited/log'))
  let edits = 0
  for await (const discoveryKey of store.list()) {
    const core = store.get({ discoveryKey })
    await core.ready()
    for (let index = 0; index < core.length; index++) {
      const text = (await core.get(index, { wait: false }))?.toString('latin1')
      if (!text?.includes('"balance":5555')) continue
      const write = core.state.storage.write()
      write.putBlock(index, Buffer.from(text.replace('5555', '9999'), 'latin1'))
      await write.flush()
      edits++
    }
  }
  await store.close()
  expect(edits).toBe(1)

  const reopened = await network.open({ store: 'edited' })
  expect(await reopened.query({ op: 'balance' })).toMatchObject({ balance: 9999 })
  await expect(reopened.query({ op: 'audit' })).rejects.toThrow('has been altered')
})
