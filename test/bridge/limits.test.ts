import { expect, test } from 'vitest'
import { Allowance } from '../../features/bridge/allowance.ts'
import { createNetwork, final } from '../support/peers.ts'
import { BRIDGE, signIn } from './support.ts'

const to = '11'.repeat(32)
const pay = (amount) => ({ op: 'transfer', to, amount })
const codeOf = (reply) => reply.code ?? reply.status

test("the day's total holds under concurrent requests, through cli, and over a restart", async () => {
  const net = await createNetwork()
  const options = { ...BRIDGE, store: 'node', scBridgeCli: true, scBridgeDailyLimit: 100 }
  let peer = await net.open(options)
  const clients = [await signIn(peer), await signIn(peer)]
  const [client] = clients
  expect(codeOf(await client.tx(pay(100), { sim: true }))).toBe('simulated')
  for (const _retry of [1, 2]) expect(codeOf(await client.tx(pay(5), { key: 'once' }))).toBe('final')

  const replies = await Promise.all(Array.from({ length: 20 }, (_, at) => clients[at % 2].tx(pay(30))))
  expect(replies.map(codeOf).sort()).toEqual([...Array(3).fill('final'), ...Array(17).fill('spending_limit')])
  const typed = await client.ask('cli', { command: `/transfer --to ${to} --amount 6` })
  expect(codeOf(typed.result)).toBe('spending_limit')
  await peer.close()

  peer = await net.open(options)
  const again = await signIn(peer)
  expect((await again.ask('info')).info.limits).toEqual({ ops: null, dailyLimit: 100, remaining: 5 })
  expect(codeOf(await again.tx(pay(6)))).toBe('spending_limit')
  expect(codeOf(await again.tx(pay(5)))).toBe('final')
  expect((await peer.query({ op: 'balance', address: to })).balance).toBe(100)
  await final(peer, pay(1000))
})

test('money that is locked counts, and an admin cannot mint or hand over its way round', async () => {
  const net = await createNetwork()
  const client = await signIn(await net.open({ ...BRIDGE, scBridgeDailyLimit: 100 }))
  const market = { op: 'market_create', question: 'Rain?', closes_in: '1h', resolve_by: '2h' }
  const { market_id } = (await client.tx(market)).data
  const table = [
    [{ op: 'market_stake', market_id, side: 'yes', amount: 101 }, 'spending_limit'],
    [{ ...market, mechanism: 'lmsr', liquidity: 100_000 }, 'spending_limit'],
    [{ op: 'mint', to, amount: 1000 }, 'not_authorized'],
    [{ op: 'update_admin', address: to }, 'not_authorized'],
    [{ op: 'add_indexer', key: to }, 'not_authorized'],
    [{ op: 'sc_join', channel: 'lobby' }, 'final']
  ]
  for (const [command, code] of table) expect(codeOf(await client.tx(command)), command.op).toBe(code)
})

test('a list of ops binds every type of request, and leaves queries free', async () => {
  const net = await createNetwork()
  await expect(net.open({ ...BRIDGE, scBridgeOps: 'tranfer' })).rejects.toThrow('Did you mean "transfer"?')
  const client = await signIn(await net.open({ ...BRIDGE, scBridgeCli: true, scBridgeOps: 'set_nick' }))
  const replies = [
    await client.tx(pay(1)),
    (await client.ask('cli', { command: JSON.stringify(pay(1)) })).result,
    await client.ask('send', { channel: 'lobby', message: 'hello' }),
    await client.tx({ op: 'set_nick', nick: 'agent' }),
    await client.ask('query', { command: { op: 'balance' } })
  ]
  expect(replies.map(codeOf)).toEqual([...Array(3).fill('not_authorized'), 'final', 'read'])
})

test('spending is forgotten after 24 hours, not at midnight, and not by setting the clock back', async () => {
  const HOUR_MS = 3_600_000
  let nowMs = 23 * HOUR_MS
  const allowance = new Allowance(
    () => 100,
    { write: async () => {} },
    () => nowMs
  )
  await allowance.spend(70)
  const remainingAt = (hours) => {
    nowMs = hours * HOUR_MS
    return allowance.remaining
  }
  expect([0, 25, 46.99, 47].map(remainingAt)).toEqual([30, 30, 30, 100])
})
