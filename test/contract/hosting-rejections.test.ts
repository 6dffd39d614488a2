import { expect, test } from 'vitest'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import {
  createDeal,
  DATA,
  MemoryCore,
  openChecks,
  proveCommand,
  runDeals,
  stake,
  stakeCommand
} from '../support/hosting.ts'
import { dealFixture, FUNDS, not } from './hosting-fixture.ts'

const longer = new MemoryCore(Array(101).fill(100)).pin

/** Each row is who sends what, and the code that it must earn. No rejection may change the deal. */
async function expectCodes({ subnet, id, get }, rows) {
  for (const [who, command, code] of rows) {
    const before = await get()
    const hosting_id = /create|attest|prove/.test(command.op) ? undefined : id
    const result = await subnet.tx(who, { hosting_id, ...command })
    expect(result.code, `${who.name}: ${JSON.stringify(command).slice(0, 200)}`).toBe(code)
    expect(result.message).not.toMatch(/undefined|NaN|^\w+$/)
    expect(await get()).toEqual(before)
  }
}

test('hosting_create', async () => {
  const fixture = await dealFixture()
  const { subnet, sponsor, a, b } = fixture
  const create = (terms) => ({
    op: 'hosting_create',
    cores: [DATA.pin],
    duration: '10h',
    price: 10,
    ...terms
  })
  await expectCodes(fixture, [
    [sponsor, create({ price: FUNDS }), 'insufficient_funds'],
    [sponsor, create({ duration: '59m' }), 'invalid_command'],
    [sponsor, create({ duration: '1000d', period: 1 }), 'invalid_command'],
    [sponsor, create({ price: MAX_AMOUNT }), 'invalid_command'],
    [sponsor, create({ price: MAX_AMOUNT, collateral: 1 }), 'invalid_command'],
    [sponsor, create({ cores: [DATA.pin, DATA.pin] }), 'invalid_command'],
    [sponsor, create({ replicas: 1, hosts: [sponsor.address] }), 'invalid_command'],
    [sponsor, create({ hosts: [a.address, a.address, b.address] }), 'invalid_command'],
    [sponsor, create({ max_bytes: 9999 }), 'too_large']
  ])
  for (const empty of [{ length: 0 }, { bytes: 0 }]) {
    const args = { duration: HOUR_MS, period: HOUR_MS, replicas: 1, samples: 1, max_misses: 1 }
    const command = create({ ...args, cores: [{ ...DATA.pin, ...empty }] })
    expect((await subnet.tx(sponsor, command, { unchecked: true })).message).toMatch(
      /"cores" is out of bounds/
    )
  }
})

test('hosting_stake', async () => {
  const fixture = await dealFixture({ replicas: 2, max_misses: 1 }, ['a', 'c'])
  const { subnet, sponsor, a, b, c, id } = fixture
  const poor = await subnet.account('poor', 199)
  const by = (who, change, dealId = id) =>
    stakeCommand(subnet, who, dealId).then((command) => ({ ...command, ...change }))
  await expectCodes(fixture, [[b, await by(b), 'no_free_slot']])
  await runDeals(subnet, 0.6 * HOUR_MS, not(c))
  const named = await createDeal(subnet, sponsor, { hosts: [a.address] })
  const seasoned = await createDeal(subnet, sponsor, { min_passes: 1 })
  const spotless = await createDeal(subnet, sponsor, { max_evictions: 0 })
  await subnet.must(sponsor, { op: 'hosting_update', hosting_id: id, cores: [longer] })
  await subnet.must(a, { op: 'hosting_accept', hosting_id: id, version: 2 })

  await expectCodes(fixture, [
    [sponsor, await by(sponsor), 'own_deal'],
    [a, await by(a), 'already_hosting'],
    [poor, await by(poor), 'insufficient_funds'],
    [b, await by(a), 'invalid_server'],
    [b, await by(b, { server: (await by(a)).server }), 'invalid_server'],
    [b, await by(b, { version: 1 }), 'wrong_version'],
    [b, await by(b, { version: 3 }), 'wrong_version'],
    [b, await by(b, { periods: 9 }), 'terms_changed'],
    [b, await by(b, {}, named), 'not_authorized'],
    [b, await by(b, {}, seasoned), 'record_too_poor'],
    [c, await by(c, {}, spotless), 'record_too_poor']
  ])
  for (const dealId of [named, seasoned, spotless]) await stake(subnet, a, dealId)
})

test("a sponsor's ops", async () => {
  const fixture = await dealFixture({ max_bytes: 10_100 })
  const { subnet, sponsor, a, id } = fixture
  const update = (...cores) => ({ op: 'hosting_update', cores })
  const hostless = await createDeal(subnet, sponsor)
  const dear = await createDeal(subnet, sponsor, { collateral: MAX_AMOUNT })
  await subnet.must(sponsor, { op: 'hosting_challenge', hosting_id: id })
  await expectCodes(fixture, [
    [a, update(longer), 'not_authorized'],
    [sponsor, update(DATA.pin), 'nothing_to_update'],
    [sponsor, update({ ...longer, fork: 1 }), 'not_a_later_version'],
    [sponsor, update({ ...longer, key: '3'.repeat(64) }), 'not_a_later_version'],
    [sponsor, update({ ...longer, length: 99 }), 'not_a_later_version'],
    [sponsor, update({ ...longer, bytes: 9999 }), 'not_a_later_version'],
    [sponsor, update({ ...DATA.pin, hash: longer.hash }), 'not_a_later_version'],
    [sponsor, update({ ...longer, bytes: 10_101 }), 'too_large'],
    [a, { op: 'hosting_extend', duration: '1h' }, 'not_authorized'],
    [sponsor, { op: 'hosting_extend', duration: '3000d' }, 'insufficient_funds'],
    [sponsor, { op: 'hosting_extend', duration: '1h', hosting_id: dear }, 'invalid_command'],
    [a, { op: 'hosting_cancel' }, 'not_authorized'],
    [a, { op: 'hosting_challenge' }, 'not_authorized'],
    [sponsor, { op: 'hosting_challenge' }, 'already_challenged'],
    [sponsor, { op: 'hosting_challenge', hosting_id: hostless }, 'nobody_to_challenge']
  ])
})

test("a host's ops", async () => {
  const fixture = await dealFixture({ replicas: 2, collateral: FUNDS }, ['a', 'b'])
  const { subnet, sponsor, a, b, c, id } = fixture
  await subnet.must(b, { op: 'hosting_leave', hosting_id: id })
  await subnet.must(sponsor, { op: 'hosting_extend', hosting_id: id, duration: '1h' })
  await expectCodes(fixture, [
    [c, { op: 'hosting_accept', periods: 11 }, 'not_hosting'],
    [b, { op: 'hosting_accept', periods: 11 }, 'already_leaving'],
    [a, { op: 'hosting_accept' }, 'nothing_to_accept'],
    [a, { op: 'hosting_accept', version: 2 }, 'wrong_version'],
    [a, { op: 'hosting_accept', periods: 9 }, 'terms_changed'],
    [a, { op: 'hosting_accept', periods: 12 }, 'terms_changed'],
    [a, { op: 'hosting_accept', periods: 11 }, 'insufficient_funds'],
    [c, { op: 'hosting_leave' }, 'not_hosting'],
    [b, { op: 'hosting_leave' }, 'already_leaving'],
    [a, { op: 'hosting_claim' }, 'nothing_to_claim'],
    [sponsor, { op: 'hosting_claim' }, 'nothing_to_claim'],
    [c, { op: 'hosting_claim' }, 'nothing_to_claim'],
    [
      a,
      { op: 'hosting_attest', verdicts: [{ challenge: 1, seat: 0, passed: true, latency_ms: 1 }] },
      'not_authorized'
    ]
  ])
})

test('hosting_prove', async () => {
  const data = new MemoryCore(Array(5000).fill(1))
  const fixture = await dealFixture({ cores: [data.pin], replicas: 3, period: 1, duration: 60 }, [
    'a',
    'b',
    'c'
  ])
  const { subnet, a, b, c } = fixture
  await runDeals(subnet, 2000, ({ host }) => host === c.address)
  const checks = await openChecks(subnet)
  const answer = (who, period) =>
    proveCommand(
      checks.find((check) => check.host === who.address && check.period === period),
      [data]
    )
  const right = answer(a, 1)
  await expectCodes(fixture, [
    [a, { ...right, proofs: answer(b, 1).proofs }, 'invalid_proof'],
    [a, { ...right, proofs: answer(a, 2).proofs }, 'invalid_proof'],
    [
      a,
      { ...right, proofs: [...right.proofs, { ...right.proofs[0], block: Buffer.from('?') }] },
      'invalid_proof'
    ],
    [c, right, 'no_proof_due'],
    [a, { ...right, challenge: 999 }, 'no_proof_due']
  ])
  expect(await subnet.must(a, right)).toEqual({ unproven: 0 })
  await expectCodes(fixture, [[a, right, 'no_proof_due']])
})

test('a deal that is missing, at its end, or claimed', async () => {
  const fixture = await dealFixture({ replicas: 2 })
  const { subnet, sponsor, a, b, id, claim } = fixture
  const changes = [
    [b, await stakeCommand(subnet, b, id)],
    [a, { op: 'hosting_accept' }],
    [a, { op: 'hosting_leave' }],
    [sponsor, { op: 'hosting_update', cores: [longer] }],
    [sponsor, { op: 'hosting_extend', duration: '1h' }],
    [sponsor, { op: 'hosting_cancel' }],
    [sponsor, { op: 'hosting_challenge' }]
  ]
  const all = [...changes, [a, { op: 'hosting_claim' }], [a, { op: 'hosting_resolve' }]]
  await expectCodes(
    fixture,
    all.map(([who, command]) => [who, { ...command, hosting_id: 9 }, 'not_found'])
  )

  await runDeals(subnet, 10 * HOUR_MS - 1)
  await subnet.must(sponsor, { op: 'hosting_update', hosting_id: id, cores: [longer] })
  await subnet.advance(1)
  await expectCodes(
    fixture,
    changes.map((change) => [...change, 'hosting_ended'])
  )
  for (const who of [a, sponsor]) {
    await claim(who)
    await expectCodes(fixture, [[who, { op: 'hosting_claim' }, 'already_claimed']])
  }
})
