import Autobase from 'autobase'
import ApplyState from 'autobase/lib/apply-state.js'
import { expect, onTestFinished, test, vi } from 'vitest'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { person } from '../support/contract.ts'
import { createFaultyNetwork } from '../support/faults.ts'
import { balanceOf, caughtUp, eventOf, final, oneState, statsOf, until } from '../support/peers.ts'

const [left, right] = ['left', 'right'].map((name) => person(name).address)
const pay = (amount, to = left) => ({ op: 'transfer', to, amount })

test.each([
  ['all indexers up', undefined],
  ['the first down', 0],
  ['the second down', 1]
])('one write, then silence, becomes final everywhere with %s', async (_, down) => {
  const network = await createFaultyNetwork()
  const indexers = await network.indexers(3)
  const user = await network.join(indexers[0], { credits: 10 })
  await oneState([...indexers, user])
  await indexers[down]?.close()

  await final(user, pay(7))
  const running = [...indexers.filter((_, index) => index !== down), user]
  await oneState(running)
  for (const peer of running) expect(await balanceOf(peer, left)).toBe(7)
})

test('what all three indexers write at the same time becomes final', async () => {
  const network = await createFaultyNetwork()
  const indexers = await network.indexers(3)
  const users = []
  for (const indexer of indexers) {
    users.push(await network.join(indexers[0], { credits: 10 }))
    network.cut(users.slice(-1), [...indexers.filter((other) => other !== indexer), ...users])
  }
  await Promise.all(
    users.map(async (user) => {
      for (let sent = 0; sent < 10; sent++) await final(user, pay(1))
    })
  )
  await oneState([...indexers, ...users])
  expect(await balanceOf(indexers[0], left)).toBe(30)
})

test('without a majority transactions stay pending and say why; its return voids nothing', async () => {
  const network = await createFaultyNetwork()
  let skippedMs = 0
  const variation = { wallClock: () => Date.now() + skippedMs }
  const [admin, ...others] = await network.indexers(3, { variation })
  const market = { op: 'market_create', question: 'Rain?', closes_in: '1h', resolve_by: '2h' }
  const { market_id } = await final(admin, market)
  network.cut([admin], others)
  network.cut([others[0]], [others[1]])
  await until(async () => (await statsOf(admin)).problem)

  skippedMs = 3 * HOUR_MS
  const stuck = await admin.tx({ op: 'market_resolve', market_id, outcome: 'yes' }, { timeoutMs: 500 })
  expect(stuck).toMatchObject({ status: 'pending', warning: expect.stringContaining('Only 1 of 3 indexers') })

  network.heal()
  await oneState([admin, ...others])
  expect(await admin.query({ op: 'market_get', market_id })).toMatchObject({
    state: 'resolved',
    outcome: 'yes'
  })
  expect((await statsOf(admin)).problem).toBeNull()
})

test('the same money, spent on both sides of a partition, is spent once', async () => {
  const network = await createFaultyNetwork()
  const [lone, ...majority] = await network.indexers(3)
  const user = await network.join(lone, { credits: 100 })
  await oneState([lone, ...majority, user])
  const { recovery_phrase } = await user.query({ op: 'get_keys' })
  const spend = (to) => user.sign(pay(100, to), { nonce: 0 })
  const [there, here] = [spend(left), spend(right)]
  await user.close()
  network.cut([lone], majority)

  const cutOff = lone.submit(there, { timeoutMs: 100_000 }).catch((error) => error)
  expect(await majority[0].submit(here)).toMatchObject({ status: 'final' })
  expect(await balanceOf(lone, left)).toBe(0)
  network.heal()

  expect(await cutOff).toMatchObject({ code: 'superseded' })
  await oneState([lone, ...majority])
  const restored = await network.open({ subnetBootstrap: lone.subnet, recoveryPhrase: recovery_phrase })
  await caughtUp(restored, lone)
  expect(await Promise.all([left, right, user.address].map((who) => balanceOf(restored, who)))).toEqual([
    0, 100, 0
  ])
})

test.each([5, -5])('a first indexer whose clock is %i hours off distorts no deadline', async (hours) => {
  const network = await createFaultyNetwork()
  let errorMs = 0
  const admin = await network.open({ variation: { wallClock: () => Date.now() + errorMs } })
  const others = [await network.join(admin), await network.join(admin)]
  for (const { address } of others) await final(admin, { op: 'add_indexer', key: address })
  errorMs = hours * HOUR_MS

  const beforeMs = Date.now()
  const { market_id } = await final(admin, {
    op: 'market_create',
    question: 'Rain?',
    closes_in: '1h',
    resolve_by: '2h'
  })
  const afterMs = Date.now()
  await final(admin, { op: 'market_stake', market_id, side: 'yes', amount: 1 })
  const { state, closes_at } = await admin.query({ op: 'market_get', market_id })
  expect(state).toBe('open')
  expect(closes_at).toBeGreaterThanOrEqual(beforeMs + HOUR_MS)
  expect(closes_at).toBeLessThanOrEqual(afterMs + HOUR_MS)
  await until(async () => Math.round((await statsOf(admin)).clock_offset_ms / HOUR_MS) === hours)
})

test('the indexers tick when a deadline falls due, also without the first of them', async () => {
  const network = await createFaultyNetwork()
  const [admin, second] = await network.indexers(3)
  await final(second, { op: 'market_create', question: 'Soon?', closes_in: 2, resolve_by: '1h' })
  await admin.close()
  expect(await eventOf(second, 'staking_closed')).toMatchObject({ market_id: '1' })
})

test('a late joiner that fast-forwards ends where one that replays does', async () => {
  const network = await createFaultyNetwork()
  const [admin, second] = await network.indexers(2)
  for (let amount = 1; amount <= 10; amount++) await final(admin, pay(amount))

  const join = (fastForward) => network.open({ subnetBootstrap: admin.subnet, variation: { fastForward } })
  const late = [await join(true), await join(false)]
  await oneState([admin, second, ...late])
  await final(admin, pay(45))
  await oneState([admin, second, ...late])
  for (const peer of late) expect(await balanceOf(peer, left)).toBe(100)
})

test('an indexer that lacks new rules stops and says so, and catches up once upgraded', async () => {
  const network = await createFaultyNetwork()
  const upgraded = { variation: { knownRules: 3 } }
  const [admin, second] = await network.indexers(2, upgraded)
  const late = await network.join(admin, { store: 'late' })
  await final(admin, { op: 'add_indexer', key: late.address })
  await expect(late.tx({ op: 'activate_rules', version: 3 })).rejects.toMatchObject({
    code: 'upgrade_needed'
  })

  await final(admin, { op: 'activate_rules', version: 3 })
  await final(admin, pay(3))
  expect(await late.closed).toMatchObject({
    code: 'upgrade_needed',
    message: expect.stringContaining('rules version 3')
  })
  await final(admin, pay(4))

  const back = await network.open({ store: 'late', ...upgraded })
  await oneState([admin, second, back])
  await second.close()
  await final(back, { op: 'set_nick', nick: 'back' })
  expect(await balanceOf(back, left)).toBe(7)
})

test('two admins out of three replace a dead indexer', async () => {
  const network = await createFaultyNetwork()
  const [first, second, dead] = await network.indexers(3)
  const spare = await network.join(first)
  await final(first, {
    op: 'set_admins',
    admins: [first.address, second.address, dead.address],
    threshold: 2
  })
  await dead.close()

  for (const command of [
    { op: 'remove_indexer', key: dead.writerKey },
    { op: 'add_indexer', key: spare.writerKey }
  ]) {
    expect(await final(first, command)).toEqual({ approvals: 1, needed: 2 })
    await caughtUp(second, first)
    await final(second, command)
  }
  await oneState([first, second, spare])
  await first.close()
  await final(spare, { op: 'set_nick', nick: 'spare' })
  expect((await spare.query({ op: 'subnet_get' })).indexers.map(({ address }) => address)).toEqual(
    [first, second, spare].map(({ address }) => address)
  )
})

test('a candidate must be online and willing', async () => {
  const network = await createFaultyNetwork()
  const admin = await network.open()
  const unwilling = await network.join(admin, { indexerConsent: false })
  await expect(admin.tx({ op: 'add_indexer', key: unwilling.writerKey })).rejects.toMatchObject({
    code: 'invalid_consent'
  })
  await expect(admin.tx({ op: 'add_indexer', key: left })).rejects.toMatchObject({ code: 'peer_offline' })
  expect(await admin.query({ op: 'subnet_get' })).toMatchObject({ indexers: [{}], candidates: [] })
})

test('a peer that was away while every indexer was replaced, twice over, catches up', async () => {
  const network = await createFaultyNetwork()
  const admin = await network.open()
  const payees = Array.from({ length: 300 }, (_, number) => person(`payee ${number}`).address)
  await Promise.all(payees.map((to) => final(admin, pay(1, to))))
  for (let sent = 0; sent < 10; sent++) await final(admin, pay(1))
  // It fast-forwards, and so holds few rows. Each change of indexers gives the view a new key.
  await (await network.join(admin, { store: 'away' })).close()
  for (const to of payees.slice(0, 5)) await final(admin, pay(1, to))

  let indexer = admin
  for (let turn = 0; turn < 2; turn++) {
    const next = await network.join(indexer)
    await final(indexer, { op: 'add_indexer', key: next.address })
    await final(indexer, { op: 'set_admins', admins: [next.address], threshold: 1 })
    await caughtUp(next, indexer)
    await final(next, { op: 'remove_indexer', key: indexer.address })
    await oneState([indexer, next])
    await indexer.close()
    indexer = next
  }

  const back = await network.open({ store: 'away' })
  await oneState([indexer, back])
  expect(await balanceOf(back, payees[0])).toBe(2)
})

test('a peer that stops just as the indexers change follows the new ones', async () => {
  const network = await createFaultyNetwork()
  const [admin, ...others] = await network.indexers(4)
  const peer = await network.join(admin, { store: 'peer' })
  await oneState([admin, ...others, peer])

  // Autobase has stored the change, and is about to start again under it.
  const { _reboot: reboot } = Autobase.prototype
  const hook = vi.spyOn(Autobase.prototype, '_reboot').mockImplementation(function (key) {
    if (this.local.key.toString('hex') !== peer.writerKey) return reboot.call(this, key)
    throw new Error('stopped for the test')
  })
  onTestFinished(() => hook.mockRestore())
  await Promise.all([final(admin, { op: 'remove_indexer', key: admin.address }), peer.closed])
  hook.mockRestore()

  const back = await network.open({ store: 'peer' })
  for (let sent = 0; sent < 3; sent++) await final(admin, pay(1))
  await oneState([admin, ...others, back])
  expect(await balanceOf(back, left)).toBe(3)
})

test('an indexer that was seated during a fast-forward counts its own signature', async () => {
  // As Autobase makes them while it tries to fast-forward; it later resumes all but the node's own.
  const { _createCheckpointCore: create } = ApplyState.prototype
  const hook = vi.spyOn(ApplyState.prototype, '_createCheckpointCore')
  hook.mockImplementation(function (key, active, signer, paused) {
    const isOwnSeat = active && key.equals(this.base.local.key) && this.quorum > 1
    return create.call(this, key, active, signer, paused || isOwnSeat)
  })
  onTestFinished(() => hook.mockRestore())

  const indexers = await (await createFaultyNetwork()).indexers(2)
  await final(indexers[0], pay(1))
  await oneState(indexers)
  expect(await balanceOf(indexers[1], left)).toBe(1)
})

test('a removal that would leave no majority online is refused, unless one comes back in time', async () => {
  const network = await createFaultyNetwork()
  const [admin, second, third] = await network.indexers(3)
  await third.close()
  const removal = { op: 'remove_indexer', key: second.address }
  await expect(admin.tx(removal)).rejects.toMatchObject({
    code: 'majority_offline',
    message: expect.stringContaining('only 1 of the 2')
  })

  const [{ indexers }] = await Promise.all([final(admin, removal), network.open({ store: 'store3' })])
  expect(indexers).toBe(2)
})
