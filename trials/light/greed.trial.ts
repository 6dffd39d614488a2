// A light node that asks for all it can, through the channel that any light node has.
import { expect, onTestFinished, test, vi } from 'vitest'
import { accountKey, payAccounts } from '../../harness/grown.js'
import { openLink } from '../../protocol/light/messages.ts'
import { Servers } from '../../protocol/light/servers.ts'
import { Trace } from '../../protocol/light/trace.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import { balanceOf, createNetwork, final, statsOf, until } from '../../test/support/peers.ts'

const SCAN = { gte: 'account/', lt: 'account0', reverse: false, limit: 5000 }

function spyOn(object, method) {
  const spy = vi.spyOn(object, method)
  onTestFinished(() => spy.mockRestore())
  return spy
}

async function withGreedyNode() {
  const network = await createNetwork()
  const admin = await network.open()
  await payAccounts((command) => final(admin, command), 2000)
  const attaching = spyOn(Servers.prototype, 'attach')
  await network.join(admin, { light: true })
  const { link } = attaching.mock.contexts[0].lead
  return { network, admin, link }
}

test('floods of reads take a bounded share of a full node, and others are still served', async () => {
  const { network, admin, link } = await withGreedyNode()
  const user = await network.join(admin, { light: true, credits: 100 })
  const { final_length: length } = await statsOf(admin)
  const recording = spyOn(Trace.prototype, 'record')
  const startMs = Date.now()
  const flood = setInterval(() => {
    link.send('watch', { reads: Array(64).fill(SCAN), wantsEvents: true })
    link.send('follow', { isLead: true, heldLength: 1 })
    link.send('fetch', { id: 0, length, seqs: [1], reads: Array(64).fill({ ...SCAN, length }) })
  }, 5)
  onTestFinished(() => clearInterval(flood))

  for (let at = 0; at < 100; at++) {
    await final(user, { op: 'transfer', to: accountKey(at), amount: 1 })
    expect(await balanceOf(user, accountKey(at))).toBe(2)
  }
  const costs = [...new Set(recording.mock.contexts)].map(({ cost }) => cost / 1000)
  const heavyMs = costs.filter((ms) => ms > 20).reduce((sum, ms) => sum + ms, 0)
  expect(heavyMs).toBeGreaterThan(0)
  expect(heavyMs).toBeLessThan(600 + (Date.now() - startMs) / 4)
})

test('a channel that was closed cannot be opened again, with fresh limits', async () => {
  const { admin, link } = await withGreedyNode()
  link.close()
  let ending = ''
  openLink(link.connection, discoveryKey(Buffer.from(admin.subnet, 'hex')), {
    onOpen: () => (ending ||= 'opened'),
    onClose: () => (ending ||= 'refused')
  })
  expect(await until(() => ending)).toBe('refused')
})
