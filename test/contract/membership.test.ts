import { beforeEach, describe, expect, test } from 'vitest'
import { UpgradeNeeded } from '../../contract/execute.ts'
import { DAY_MS } from '../../contract/kernel/words.ts'
import { MAX_INDEXERS } from '../../contract/limits.ts'
import { person, TestSubnet } from '../support/contract.ts'

const [admin, ann, ben, cat] = ['admin', 'ann', 'ben', 'cat'].map(person)
let subnet

beforeEach(async () => {
  subnet = await TestSubnet.found()
  await subnet.account('ann', 100)
})

const terms = () => subnet.query({ op: 'subnet_get' })
const pay = (amount) => ({ op: 'transfer', to: cat.address, amount })
const unsigned = { address: ben.address, writer_key: ben.writerKey, consent: '0'.repeat(128) }

describe('rejections', () => {
  test.each([
    [ann, { op: 'update_admin', address: ann.address }, 'not_authorized'],
    [ann, { op: 'set_admins', admins: [ann.address], threshold: 1 }, 'not_authorized'],
    [ann, { op: 'set_fee', fee: 1 }, 'not_authorized'],
    [ann, { op: 'activate_rules', version: 2 }, 'not_authorized'],
    [ann, { op: 'add_writer', address: ben.address }, 'not_authorized'],
    [ann, { op: 'remove_writer', address: ann.address }, 'not_authorized'],
    [ann, { op: 'set_auto_add_writers', enabled: 1 }, 'not_authorized'],
    [ann, { op: 'add_indexer', ...unsigned }, 'not_authorized'],
    [ann, { op: 'remove_indexer', address: admin.address }, 'not_authorized'],
    [ann, { op: 'add_admin', address: ann.address }, 'admin_exists'],
    [admin, { op: 'set_admins', admins: [ann.address, ann.address], threshold: 1 }, 'invalid_command'],
    [admin, { op: 'set_admins', admins: [ann.address], threshold: 2 }, 'invalid_command'],
    [admin, { op: 'activate_rules', version: 1 }, 'wrong_rules'],
    [admin, { op: 'activate_rules', version: 4 }, 'wrong_rules'],
    [admin, { op: 'remove_writer', address: ben.address }, 'not_found'],
    [admin, { op: 'add_indexer', ...unsigned }, 'invalid_consent'],
    [admin, { op: 'add_indexer', ...unsigned, address: admin.address }, 'already_indexer'],
    [admin, { op: 'add_indexer', ...unsigned, writer_key: admin.writerKey }, 'already_indexer'],
    [admin, { op: 'remove_indexer', address: ben.address }, 'not_found'],
    [admin, { op: 'remove_indexer', address: admin.address }, 'last_indexer']
  ])('%#: $1.op gives $2, and changes nothing', async (sender, command, code) => {
    const before = [await terms(), await subnet.events()]
    const result = await subnet.tx(sender, command)
    expect(result).toMatchObject({ code, message: expect.stringContaining(' ') })
    expect([await terms(), await subnet.events()]).toEqual(before)
  })

  test('a nick of 33 characters', async () => {
    const result = await subnet.tx(ann, { op: 'set_nick', nick: 'n'.repeat(33) }, { unchecked: true })
    expect(result.code).toBe('invalid_command')
  })

  test('one indexer too many', async () => {
    while (subnet.indexers.length < MAX_INDEXERS) await subnet.addIndexer(`indexer ${subnet.indexers.length}`)
    const result = await subnet.tx(admin, { op: 'add_indexer', ...(await subnet.consentOf(ben)) })
    expect(result.code).toBe('too_many_indexers')
  })
})

describe('admission', () => {
  test('a funded account needs admitting, unless admission is open', async () => {
    await subnet.must(admin, { op: 'transfer', to: ben.address, amount: 10 })
    expect((await subnet.tx(ben, pay(1))).code).toBe('not_admitted')
    await subnet.must(admin, { op: 'set_auto_add_writers', enabled: 1 })
    expect((await subnet.tx(ben, pay(1))).ok).toBe(true)
  })

  test('a removed account keeps its money, but cannot send it', async () => {
    await subnet.must(admin, { op: 'remove_writer', address: ann.address })
    expect((await subnet.tx(ann, pay(1))).code).toBe('not_admitted')
    expect(await subnet.query({ op: 'balance' }, ann)).toMatchObject({ balance: 100, admitted: false })
  })

  test('a key that the state has never heard of leaves no trace, even with open admission', async () => {
    await subnet.must(admin, { op: 'set_auto_add_writers', enabled: 1 })
    const before = new Map(subnet.state.rows)
    await subnet.tx(ben, { op: 'set_nick', nick: 'ben' })
    expect(subnet.state.rows).toEqual(before)
  })

  test('add_admin with the founder changes nothing', async () => {
    const before = await terms()
    await subnet.must(admin, { op: 'add_admin', address: admin.address })
    expect(await terms()).toEqual(before)
  })
})

describe('the fee', () => {
  beforeEach(() => subnet.must(admin, { op: 'set_fee', fee: 30 }))

  test('goes to the carrying indexer, for a rejected op too', async () => {
    const carrier = await subnet.addIndexer('carrier')
    await subnet.must(ann, pay(10), { from: carrier })
    expect((await subnet.tx(ann, pay(31), { from: carrier })).code).toBe('insufficient_funds')
    expect([await subnet.balance(ann), await subnet.balance(carrier)]).toEqual([30, 60])
    expect(await subnet.brokenInvariants()).toEqual([])
  })

  test('is not taken from an account that cannot pay it, whose op is refused', async () => {
    await subnet.must(ann, pay(60))
    expect((await subnet.tx(ann, { op: 'set_nick', nick: 'ann' })).code).toBe('insufficient_funds')
    expect(await subnet.query({ op: 'balance' }, ann)).toMatchObject({ balance: 10, nick: null })
  })
})

describe('indexers', () => {
  test('a candidate counts only from its own first batch', async () => {
    await subnet.must(admin, { op: 'add_indexer', ...(await subnet.consentOf(ben)) })
    expect(await terms()).toMatchObject({ indexers: [{}], candidates: [{ address: ben.address }] })

    const { writers } = await subnet.append([], { from: ben })
    expect(writers).toEqual([{ writerKey: ben.writerKey, to: 'indexer' }])
    expect(await terms()).toMatchObject({ indexers: [{}, { address: ben.address }], candidates: [] })
  })

  test('a consent serves once', async () => {
    const consent = await subnet.consentOf(ben)
    await subnet.must(admin, { op: 'add_indexer', ...consent })
    await subnet.must(admin, { op: 'remove_indexer', address: ben.address })
    expect((await subnet.tx(admin, { op: 'add_indexer', ...consent })).code).toBe('invalid_consent')
  })

  test("a removed indexer's batch is ignored", async () => {
    const gone = await subnet.addIndexer('gone')
    await subnet.must(admin, { op: 'remove_indexer', address: gone.address })
    expect((await subnet.tx(ann, pay(1), { from: gone })).code).toBe('ignored')
  })
})

test('remove_writer is refused where the account could go on transacting', async () => {
  const remove = ({ address }) => subnet.tx(admin, { op: 'remove_writer', address })
  expect((await remove(admin)).code).toBe('runs_subnet')
  await subnet.must(admin, { op: 'set_auto_add_writers', enabled: 1 })
  expect(await remove(ann)).toMatchObject({
    code: 'subnet_open',
    message: expect.stringContaining('--enabled 0')
  })
})

describe('an admin of two keys out of three', () => {
  const mint = { op: 'mint', to: cat.address, amount: 5 }
  const shared = { op: 'set_admins', admins: [admin.address, ann.address, ben.address], threshold: 2 }
  beforeEach(() => subnet.must(admin, shared))

  test('no single key mints, however often it asks', async () => {
    expect(await subnet.must(ann, mint)).toEqual({ approvals: 1, needed: 2 })
    expect(await subnet.must(ann, mint)).toEqual({ approvals: 1, needed: 2 })
    expect(await subnet.must(ben, { ...mint, amount: 6 })).toEqual({ approvals: 1, needed: 2 })
    expect(await subnet.balance(cat)).toBe(0)
    expect((await subnet.query({ op: 'proposal_list' })).items).toHaveLength(2)
  })

  test('a spare approval starts nothing, whoever sends the op again before or after it', async () => {
    await subnet.must(ann, mint)
    await subnet.must(ben, mint)
    expect(await subnet.must(ann, mint)).toEqual({ approvals: 1, needed: 2 })
    expect(await subnet.must(admin, mint)).toEqual({ approvals: 0, needed: 2, already_ran: true })
    expect(await subnet.must(ann, mint)).toEqual({ approvals: 1, needed: 2 })
    expect(await subnet.balance(cat)).toBe(5)

    // Sent once more, it is meant as a new agreement.
    await subnet.must(admin, mint)
    expect(await subnet.balance(cat)).toBe(10)
  })

  test('each run of the same op has its own spare approval', async () => {
    for (const who of [ann, ben, ann, ben, admin, admin]) await subnet.must(who, mint)
    expect(await subnet.must(ann, mint)).toEqual({ approvals: 1, needed: 2 })
    expect(await subnet.balance(cat)).toBe(10)
  })

  test('an approval is still spare after a change of admins, but not after a week', async () => {
    for (const command of [mint, shared]) for (const who of [ann, ben]) await subnet.must(who, command)
    expect(await subnet.must(admin, mint)).toMatchObject({ already_ran: true })
    await subnet.advance(7 * DAY_MS)
    expect(await subnet.must(admin, shared)).toEqual({ approvals: 1, needed: 2 })
  })

  test('a spare approval from rules 1 does not outlive them', async () => {
    const old = await TestSubnet.found({ rules: 1 })
    await old.must(admin, shared)
    for (const who of [admin, ann, ben]) await old.must(who, mint)
    for (const who of [admin, ann]) await old.must(who, { op: 'activate_rules', version: 2 })
    expect((await old.query({ op: 'proposal_list' })).items).toEqual([])
    expect(await old.must(admin, mint)).toEqual({ approvals: 1, needed: 2 })
  })

  test('no single key changes the indexers or the rules', async () => {
    const before = await terms()
    await subnet.must(admin, { op: 'add_indexer', ...(await subnet.consentOf(cat)) })
    await subnet.must(admin, { op: 'activate_rules', version: 2 })
    await subnet.must(admin, { op: 'update_admin', address: admin.address })
    expect(await terms()).toEqual(before)
  })

  test('an approval lapses after a week', async () => {
    await subnet.must(ann, mint)
    await subnet.advance(7 * DAY_MS)
    expect(await subnet.must(ben, mint)).toEqual({ approvals: 1, needed: 2 })
  })

  test('rotating a key out voids its approvals and its power', async () => {
    await subnet.must(ben, mint)
    const rotated = { ...shared, admins: [admin.address, ann.address, cat.address] }
    await subnet.must(admin, rotated)
    await subnet.must(ann, rotated)

    expect((await subnet.tx(ben, mint)).code).toBe('not_authorized')
    expect(await subnet.must(cat, mint)).toEqual({ approvals: 1, needed: 2 })
    expect(await subnet.must(ann, mint)).toMatchObject({ amount: 5 })
  })
})

test('new rules stop an older node at the next batch, and not a newer one', async () => {
  await subnet.must(admin, { op: 'activate_rules', version: 3 })
  await expect(subnet.tx(ann, pay(1))).rejects.toBeInstanceOf(UpgradeNeeded)
  subnet.knownRules = 3
  expect((await subnet.tx(ann, pay(1))).ok).toBe(true)
})
