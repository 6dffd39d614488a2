// What `safe_to_go_offline` promises, and what insurance may rely on.
import { expect, test } from 'vitest'
import { signaturesOf } from '../../contract/hosting/deal.ts'
import { serverDigest } from '../../contract/hosting/staking.ts'
import { survivalOf } from '../../contract/hosting/survival.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { HOUR_MS, MINUTE_MS } from '../../contract/kernel/words.ts'
import { sign } from '../../runtime/holepunch/crypto.ts'
import { person } from '../support/contract.ts'
import {
  attest,
  createDeal,
  DATA,
  MemoryCore,
  openChecks,
  passTime,
  proveCommand,
  runDeals,
  stake,
  stakeCommand
} from '../support/hosting.ts'
import { dealFixture, not } from './hosting-fixture.ts'

test('a deal is safe only while every copy is proven, up to date and bound to its end', async () => {
  const { subnet, sponsor, a, b, id, get } = await dealFixture({ replicas: 2 })
  const send = (who, op, fields) => subnet.must(who, { op, hosting_id: id, ...fields })
  const expectRisks = async (...slot_risks) => {
    expect(await get()).toMatchObject({ slot_risks, safe_to_go_offline: slot_risks.length === 0 })
  }
  await expectRisks('syncing', 'free')
  await stake(subnet, b, id)
  await runDeals(subnet, 0)
  await expectRisks()

  await send(sponsor, 'hosting_update', { cores: [new MemoryCore(Array(101).fill(100)).pin] })
  for (const host of [a, b]) await send(host, 'hosting_accept', { version: 2 })
  await expectRisks('behind', 'behind')
  await runDeals(subnet, 0)
  await expectRisks()

  await send(sponsor, 'hosting_extend', { duration: '1h' })
  await send(a, 'hosting_accept', { periods: 11 })
  await expectRisks('short_term')
  await send(b, 'hosting_accept', { periods: 11 })
  await runDeals(subnet, 1.1 * HOUR_MS, not(b))
  await expectRisks('unanswered')
  await runDeals(subnet, HOUR_MS)
  await expectRisks()

  await send(a, 'hosting_leave')
  await expectRisks('leaving')
  expect(await get()).toMatchObject({ stored: 2, slots: [{ status: 'leaving' }, { status: 'serving' }] })
})

test('a copy that no majority could check is not safe, until it passes again', async () => {
  const { subnet, get } = await dealFixture()
  await runDeals(subnet, 0)
  await passTime(subnet, 1.9 * HOUR_MS, () => attest(subnet, () => true, subnet.indexers.slice(0, 1)))
  expect(await get()).toMatchObject({ safe_to_go_offline: false, stored: 0, slot_risks: ['undecided'] })
  await runDeals(subnet, HOUR_MS / 2)
  expect(await get()).toMatchObject({ safe_to_go_offline: true, slots: [{ passed: 2, missed: 0 }] })
})

test.each([
  [1, { ok: true }, ['shared_server']],
  [2, { code: 'server_in_use' }, ['free']]
])('under rules %i, one server key is one copy', async (rules, result, slot_risks) => {
  const { subnet, b, id, get } = await dealFixture({ replicas: 2 }, ['a'], { rules })
  const server = person('server of a')
  const signature = toHex(sign(serverDigest(subnet.key, b.address), server.secretKey))
  const command = { ...(await stakeCommand(subnet, b, id)), server: toHex(server.publicKey), signature }
  expect(await subnet.tx(b, command)).toMatchObject(result)
  await runDeals(subnet, 0)
  expect(await get()).toMatchObject({ stored: 1, safe_to_go_offline: false, slot_risks })
})

test('a deal that ends with its only host silent is not healthy', async () => {
  const { subnet } = await dealFixture({ duration: '3h' })
  await runDeals(subnet, 3 * HOUR_MS, ({ period }) => period === 0)
  expect(await survivalOf(await subnet.context(), 1)).toMatchObject({ state: 'ended', isHealthy: false })
})

test.each([
  [true, 2 * HOUR_MS],
  [false, 0]
])('a term counts as kept only if its last challenge was answered: %s', async (answers, keptMs) => {
  const { subnet, sponsor, id, get } = await dealFixture({ duration: '2h' })
  await subnet.must(sponsor, { op: 'hosting_extend', hosting_id: id, duration: '5h' })
  await runDeals(subnet, 3 * HOUR_MS, ({ period }) => period === 0 || answers)
  const { keptUntilMs } = await survivalOf(await subnet.context(), 1)
  expect(keptUntilMs).toBe(keptMs && (await get()).created_at + keptMs)
})

test('an insured deal cannot be cancelled while nobody knows whether its data is there', async () => {
  const { subnet, sponsor, a, id } = await dealFixture()
  await runDeals(subnet, MINUTE_MS)
  const terms = { question: 'Kept?', source: { hosting_id: id }, closes_in: '1h', resolve_by: '2h' }
  await subnet.must(sponsor, { op: 'market_create', ...terms })
  await runDeals(subnet, 1.1 * HOUR_MS, not(a))
  const cancel = { op: 'hosting_cancel', hosting_id: id }
  expect((await subnet.tx(sponsor, cancel)).code).toBe('survival_in_doubt')
  await subnet.must(a, proveCommand((await openChecks(subnet))[0]))
  await subnet.must(sponsor, cancel)
})

test('a deal pins many cores with their writers and signatures, and any of them can be proved', async () => {
  const cores = Array.from({ length: 5 }, (_, at) => new MemoryCore([100, 100], `core ${at}`))
  const pins = cores.map(({ pin }) => pin)
  const terms = { cores: pins.slice(0, 4), writers: [0, 2], signatures: [Buffer.from('signed')] }
  const { subnet, sponsor, a, id, get } = await dealFixture(terms)
  await runDeals(subnet, 0, not(a))
  const command = proveCommand((await openChecks(subnet))[0], cores)
  expect(command.proofs.some(({ core }) => core > 1)).toBe(true)
  expect(await subnet.must(a, command)).toEqual({ unproven: 0 })
  expect(await signaturesOf(await subnet.context(), 1, 1)).toEqual([Buffer.from('signed')])

  const update = { op: 'hosting_update', hosting_id: id, cores: pins }
  for (const wrong of [{ writers: [5] }, { cores: [...pins, pins[3]] }]) {
    expect((await subnet.tx(sponsor, { ...update, ...wrong })).code).toBe('invalid_command')
  }
  await subnet.must(sponsor, { ...update, writers: [4] })
  const { kind, cores: pinned } = await get()
  expect([kind, pinned.map(({ writer }) => !!writer)]).toEqual(['autobase', [true, false, true, false, true]])
})

test('under rules 1, a third core is refused in the words that the release stores', async () => {
  const { subnet, sponsor } = await dealFixture({}, [], { rules: 1 })
  const cores = ['x', 'y'].map((name) => new MemoryCore([1], name).pin)
  await expect(createDeal(subnet, sponsor, { cores: [DATA.pin, ...cores] })).rejects.toThrow(
    'The fields are malformed or too large.'
  )
})
