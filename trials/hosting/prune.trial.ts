import { randomBytes } from 'node:crypto'
import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { FUNDS, hostingNetwork } from '../../test/hosting/support.ts'
import { folderWith, treeOf } from '../../test/publisher/support.ts'
import { final, tempFolder, until } from '../../test/support/peers.ts'

test('a prune moves the deal to a cheaper one, and ends the old one only when the new is safe', async () => {
  const { network, sponsor: indexer, host: newHost } = await hostingNetwork()
  const [laptop, firstHost] = await Promise.all([network.join(indexer, { credits: FUNDS }), newHost()])
  const film = randomBytes(4e6)
  const path = folderWith({ junk: randomBytes(3e6), film })
  const { link: oldLink } = await final(laptop, { op: 'publish', path, encrypt: true })
  fs.rmSync(join(path, 'junk'))
  folderWith({ film: Buffer.concat([Buffer.from('start'), film]) }, path)
  await final(laptop, { op: 'publish', path })
  const terms = { duration: '10m', period: 5, price: 20, replicas: 1, follow: true }
  const { hosting_id: from } = await final(laptop, { op: 'hosting_create', link: oldLink, ...terms })
  const get = (hosting_id) => laptop.query({ op: 'hosting_get', hosting_id })
  await until(async () => (await get(from)).safe_to_go_offline)

  const command = { op: 'prune', path, keep_last: 1 }
  const { balance } = await laptop.query({ op: 'balance' })
  await final(laptop, { op: 'transfer', to: indexer.address, amount: balance - 100 })
  await expect(laptop.tx(command)).rejects.toThrow(/Nothing was pruned, because deal \d+ could not move/)
  expect((await final(laptop, { op: 'publish', path })).link).toBe(oldLink)
  await final(indexer, { op: 'transfer', to: laptop.address, amount: balance - 100 })
  await until(async () => (await laptop.query({ op: 'balance' })).balance > 100)

  await firstHost.close()
  const stalled = await laptop.tx({ ...command, wait: 1 })
  expect(stalled).toMatchObject({
    data: { deals: [{ from, moved: false }] },
    warning: expect.stringContaining('runs on beside it')
  })
  expect((await get(from)).state).not.toBe('ended')
  expect((await laptop.query({ op: 'versions', link: oldLink })).items).toHaveLength(2)

  // A second prune meanwhile would leave the sponsor with two deals for good.
  await final(laptop, { op: 'publish', path: folderWith({ note: 'later' }, path) })
  expect(await laptop.tx({ ...command, wait: 1 })).toMatchObject({
    data: { link: stalled.data.link, dropped: 0, deals: stalled.data.deals },
    warning: expect.stringContaining('until the last prune has finished')
  })

  await newHost()
  const { link, deals } = await final(laptop, { op: 'prune', path })
  const { hosting_id } = stalled.data.deals[0]
  expect([link, deals]).toEqual([stalled.data.link, [{ from, hosting_id, moved: true }]])
  expect((await get(from)).state).toBe('ended')
  const moved = await get(hosting_id)
  expect(moved).toMatchObject({ safe_to_go_offline: true, follow: true })
  expect(moved.price).toBeLessThanOrEqual(12)

  await laptop.close()
  const target = tempFolder()
  await final(indexer, { op: 'restore', link, path: target })
  expect(treeOf(target)).toEqual(treeOf(path))
}, 300_000)
