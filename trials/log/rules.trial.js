// Three indexers, a full user and a light one move to rules 2 while both users pay.
import ApplyState from 'autobase/lib/apply-state.js'
import Replicator from 'hypercore/lib/replicator.js'
import { expect, onTestFinished, test, vi } from 'vitest'
import { keyText } from '../../contract/kernel/table.ts'
import { pause } from '../../protocol/async/waiting.ts'
import { createFaultyNetwork } from '../../test/support/faults.ts'
import { final, oneState, statsOf } from '../../test/support/peers.ts'

const IDLE_MS = 3000

async function eventsOf(peer, last) {
  const events = []
  for await (const event of peer.events({ from: 1 })) if (events.push(event) === last) break
  return events
}

test('histories, receipts and events run on across the switch, and the subnet then falls silent', async () => {
  const network = await createFaultyNetwork()
  const indexers = await network.indexers(3, { variation: { foundingRules: 1 } })
  const [admin] = indexers
  const users = []
  for (const light of [false, true]) users.push(await network.join(admin, { credits: 10_000, light }))
  expect(await statsOf(admin)).toMatchObject({ rules: 1 })

  const pay = (user, amount) => user.tx({ op: 'transfer', to: admin.address, amount }, { timeoutMs: 90_000 })
  const payTen = (from) =>
    Promise.all(users.map((user) => Promise.all(Array.from({ length: 10 }, (_, at) => pay(user, from + at)))))
  const before = await payTen(1)
  const [during] = await Promise.all([payTen(11), final(admin, { op: 'activate_rules', version: 2 })])
  const after = await payTen(21)
  await oneState([...indexers, ...users])

  const { seq, rules } = await statsOf(admin)
  const events = await eventsOf(admin, seq)
  expect(rules).toBe(2)
  expect(events.map((event) => event.seq)).toEqual(events.map((_, at) => at + 1))
  for (const [at, user] of users.entries()) {
    const sent = [before, during, after].flatMap((outcomes) => outcomes[at])
    const { items } = await user.query({ op: 'history', limit: 30 })
    expect(items.map(({ data }) => data)).toEqual(sent.map(({ data }) => data).reverse())
    for (const { tx, data } of sent) expect(await user.query({ op: 'tx_get', tx })).toMatchObject({ data })
    expect(await eventsOf(user, seq)).toEqual(events)

    const get = async (key) => (await user.query({ op: 'get', key })).value
    const lengths = await get('journal/lengths')
    const page = await get(`receipt/${keyText(lengths.receipts)}`)
    expect([lengths.events, page.first + page.items.length - 1]).toEqual([seq, lengths.receipts])
    expect(await get('receipt/a1')).toMatchObject({ first: 1, items: [{ op: 'genesis' }] })
  }

  const spies = [vi.spyOn(ApplyState.prototype, '_flush'), vi.spyOn(Replicator.Peer.prototype, 'onsync')]
  onTestFinished(() => vi.restoreAllMocks())
  const callsWhileIdle = async () => {
    for (const spy of spies) spy.mockClear()
    await pause(IDLE_MS)
    return spies.map((spy) => spy.mock.calls.length)
  }
  await expect.poll(callsWhileIdle, { timeout: 5 * IDLE_MS }).toEqual([0, 0])
})
