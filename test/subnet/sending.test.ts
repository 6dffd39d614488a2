import { expect, test } from 'vitest'
import { MAX_PENDING } from '../../protocol/sending/outbox.ts'
import { person } from '../support/contract.ts'
import { createFaultyNetwork } from '../support/faults.ts'
import { balanceOf, caughtUp, createNetwork, final, oneState, statsOf, until } from '../support/peers.ts'

const payee = person('payee').address
const pay = (amount) => ({ op: 'transfer', to: payee, amount })

test('a peer that reaches no indexer transacts, and is admitted by its writer key, through two others', async () => {
  const network = await createFaultyNetwork()
  const admin = await network.open()
  const [near, middle, far] = [
    await network.join(admin),
    await network.join(admin),
    await network.join(admin)
  ]
  network.cut([far], [admin, near])
  network.cut([middle], [admin])
  await until(
    async () => (await statsOf(far)).subnet_peers === 1 && (await statsOf(admin)).subnet_peers === 1
  )

  expect(await final(admin, { op: 'add_writer', key: far.writerKey })).toEqual({ address: far.address })
  await final(admin, { op: 'transfer', to: far.address, amount: 10 })
  await final(far, pay(4))
  expect(await balanceOf(far)).toBe(6)
})

test('a pending transaction outlives a restart, and takes effect once', async () => {
  const network = await createNetwork()
  const admin = await network.open({ store: 'admin' })
  const user = await network.join(admin, { store: 'user', credits: 100 })
  await admin.close()

  const { status, tx } = await user.tx(pay(30), { timeoutMs: 10, key: 'rent' })
  expect(status).toBe('pending')
  await user.close()
  const again = await network.open({ store: 'user' })
  expect(await again.tx({ op: 'tx_get', tx })).toMatchObject({
    data: { status: 'pending', op: 'transfer' },
    warning: expect.stringContaining('out of date')
  })
  expect(await again.tx(pay(30), { timeoutMs: 10, key: 'rent' })).toMatchObject({ status: 'pending', tx })

  await network.open({ store: 'admin' })
  await until(async () => (await again.query({ op: 'tx_get', tx })).status === 'final')
  expect(await again.tx(pay(30), { key: 'rent' })).toMatchObject({ status: 'final', tx })
  await expect(again.tx(pay(31), { key: 'rent' })).rejects.toMatchObject({ code: 'key_reused' })
  expect(await balanceOf(again)).toBe(70)
})

test('calls run in the order in which they were made, and those that share a key run once', async () => {
  const network = await createNetwork()
  const peer = await network.open({ supply: 1000 })
  await Promise.all([1, 2, 3].flatMap((amount) => [peer.tx(pay(amount)), peer.tx(pay(100), { key: 'once' })]))
  const { items } = await peer.query({ op: 'history', address: payee })
  expect(items.map(({ change }) => change)).toEqual([3, 2, 100, 1])
})

test('a simulation reports the result or the rejection, and writes nothing', async () => {
  const network = await createNetwork()
  const peer = await network.open({ supply: 10 })
  const before = await statsOf(peer)
  expect(await peer.tx(pay(10), { sim: true })).toMatchObject({ status: 'simulated', data: { amount: 10 } })
  await expect(peer.tx(pay(11), { sim: true })).rejects.toMatchObject({ code: 'insufficient_funds' })
  await expect(peer.query(pay(1))).rejects.toMatchObject({ code: 'invalid_command' })
  expect(await statsOf(peer)).toMatchObject({ state_hash: before.state_hash, outbox: 0 })
})

test('a transaction that was signed beforehand runs once, and only on its own subnet', async () => {
  const network = await createNetwork()
  const [peer, elsewhere] = [await network.open(), await network.open()]
  const [signed, rival] = [peer.sign(pay(5), { nonce: 0 }), peer.sign(pay(6), { nonce: 0 })]

  await expect(elsewhere.submit(signed)).rejects.toMatchObject({ code: 'invalid_transaction' })
  const first = await peer.submit(signed)
  expect(await peer.submit(signed)).toEqual(first)
  await expect(peer.submit(rival)).rejects.toMatchObject({ code: 'superseded' })
  expect(await balanceOf(peer, payee)).toBe(5)
})

test('neither money nor the admin role goes to a writer key', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const { writerKey } = await network.open()
  await expect(admin.tx({ ...pay(1), to: writerKey })).rejects.toThrow('is a writer key')
  await expect(admin.tx({ op: 'set_admins', admins: [writerKey], threshold: 1 })).rejects.toThrow(
    'is a writer key'
  )
})

test('one key on two devices: each transaction takes effect once, or says that it did not', async () => {
  const network = await createNetwork()
  const admin = await network.open({ store: 'admin' })
  const laptop = await network.join(admin, { store: 'laptop', credits: 1000 })
  const { recovery_phrase } = await laptop.query({ op: 'get_keys' })
  await admin.close()
  const { tx: overtaken } = await laptop.tx(pay(500), { timeoutMs: 10 })
  await laptop.close()

  const indexer = await network.open({ store: 'admin' })
  const phone = await network.open({ subnetBootstrap: admin.subnet, recoveryPhrase: recovery_phrase })
  await final(phone, pay(1))
  const back = await network.open({ store: 'laptop' })
  await Promise.all(
    [10, 20, 30].flatMap((amount) => [final(back, pay(amount)), final(phone, pay(amount + 1))])
  )

  await expect(back.query({ op: 'tx_get', tx: overtaken })).rejects.toMatchObject({ code: 'superseded' })
  await Promise.all([caughtUp(indexer, back), caughtUp(indexer, phone)])
  expect(await balanceOf(indexer, payee)).toBe(124)
})

test('past the limit of pending transactions comes a refusal, and none of the rest is lost', async () => {
  const network = await createFaultyNetwork()
  const admin = await network.open()
  const user = await network.join(admin, { credits: 100_000 })
  network.cut([user], [admin])

  const sent = Array.from({ length: MAX_PENDING.txs }, () => user.tx(pay(1), { timeoutMs: 110_000 }))
  await expect(user.tx(pay(1))).rejects.toMatchObject({ code: 'too_many_pending' })
  network.heal()
  await Promise.all(sent)
  await oneState([admin, user])
  expect(await balanceOf(admin, payee)).toBe(MAX_PENDING.txs)
})

test('events are numbered alike on every node, from any point, and a waiting reader can be closed', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const user = await network.join(admin)
  const live = user.events()
  await Promise.all([1, 2, 3].map((amount) => final(admin, pay(amount))))

  const take = async (stream, count) => {
    const events = []
    for await (const event of stream) if (events.push(event) === count) break
    return events
  }
  const all = await take(admin.events({ from: 1 }), 5)
  expect(all.map(({ seq }) => seq)).toEqual([1, 2, 3, 4, 5])
  expect(await take(live, 3)).toEqual(all.slice(2))

  const idle = user.events()
  const waiting = idle.next()
  idle.close()
  expect(await waiting).toMatchObject({ done: true })
})
