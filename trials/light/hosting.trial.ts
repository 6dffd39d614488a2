import fs from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { blocksOf, FUNDS, readAsStranger, statusOf, stockPeer } from '../../test/hosting/support.ts'
import { createNetwork, final, until } from '../../test/support/peers.ts'

test("a light host earns by a light sponsor's deal, and keeps its data while it can read no state", async () => {
  const network = await createNetwork()
  const author = stockPeer(network)
  let admin = await network.open({ store: 'admin' })
  let host = await network.join(admin, { store: 'host', light: true, host: true, credits: FUNDS })
  const sponsor = await network.join(admin, { light: true, credits: FUNDS })
  const blocks = blocksOf(100)
  const core = await author.write(blocks)
  const terms = { duration: '1h', period: 2, price: 1, replicas: 1 }
  const { hosting_id } = await final(sponsor, { op: 'hosting_create', link: core.id, ...terms })
  const deal = () => sponsor.query({ op: 'hosting_get', hosting_id })
  await until(async () => (await deal()).safe_to_go_offline)
  await author.leave()
  await Promise.all([admin.close(), host.close()])

  fs.rmSync(join(network.folder, 'host', 'state.cache'))
  host = await network.open({ store: 'host', host: true })
  await expect(host.query({ op: 'balance' })).rejects.toMatchObject({ code: 'not_synced' })

  admin = await network.open({ store: 'admin' })
  await until(async () => (await statusOf(host).catch(() => ({}))).slots === 1)
  expect(await readAsStranger(network, core.key, blocks.length)).toEqual(blocks)
  const earned = async () => (await deal().catch(() => undefined))?.slots[0]?.earned
  const before = await until(earned)
  await until(async () => (await earned()) > before)
})
