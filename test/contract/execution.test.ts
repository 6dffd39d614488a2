import { bech32m } from '@scure/base'
import fc from 'fast-check'
import { beforeEach, describe, expect, test } from 'vitest'
import { encodeBatch } from '../../contract/batch.ts'
import { addressOf, fromHex } from '../../contract/kernel/address.ts'
import { Draft } from '../../contract/kernel/state.ts'
import { HOUR_MS } from '../../contract/kernel/words.ts'
import { MAX_BATCH_TXS, MAX_OP_BYTES } from '../../contract/limits.ts'
import { modules, opsByCode } from '../../contract/modules.ts'
import { MemoryState, person, START_MS, TestSubnet } from '../support/contract.ts'

const [ann, ben] = ['ann', 'ben'].map(person)
const pay = { op: 'transfer', to: ben.address, amount: 10 }
let subnet

beforeEach(async () => {
  subnet = await TestSubnet.found({ indexers: 3 })
  await subnet.account('ann', 100)
})

test('an address is the bech32m form of the key', () => {
  expect(addressOf(fromHex('8a88e3dd7409f195fd52db2d3cba5d72ca6709bf1d94121bf3748801b40f6f5c'))).toBe(
    'trac132yw8ht5p8cetl2jmvknewjawt9xwzdlrk2pyxlnwjyqrdq0dawql9ul7h'
  )
  const key = fc.uint8Array({ minLength: 32, maxLength: 32 })
  fc.assert(fc.property(key, (bytes) => addressOf(bytes) === bech32m.encode('trac', bech32m.toWords(bytes))))
})

test('an error code or event type means one thing, whichever module uses it', () => {
  for (const catalog of ['errors', 'events']) {
    const wordings = new Map()
    for (const [name, wording] of modules.flatMap((part) => Object.entries(part[catalog]))) {
      expect(wordings.get(name) ?? wording, name).toBe(wording)
      wordings.set(name, wording)
    }
  }
})

describe('a transaction', () => {
  test('runs once, though it is replayed in its own batch, a later one, and by another indexer', async () => {
    const tx = await subnet.sign(ann, pay)
    await subnet.append([tx, tx])
    await subnet.append([tx])
    await subnet.append([tx], { from: subnet.indexers[1] })
    expect(await subnet.balance(ben)).toBe(10)
    expect((await subnet.query({ op: 'history' }, ben)).items).toHaveLength(1)
  })

  test('signed for another subnet is ignored', async () => {
    expect((await subnet.tx(ann, pay, { subnet: 'ab'.repeat(32) })).code).toBe('ignored')
  })

  test('with any one byte changed is ignored', async () => {
    const tx = await subnet.sign(ann, pay)
    await subnet.append([...tx.keys()].map((at) => tx.map((byte, index) => (index === at ? byte ^ 1 : byte))))
    expect(await subnet.query({ op: 'balance' }, ann)).toMatchObject({ balance: 100, nonce: 0 })
  })

  test('that comes out of turn runs when it is sent again', async () => {
    const [first, second] = [await subnet.sign(ann, pay), await subnet.sign(ann, pay, { nonce: 1 })]
    await subnet.append([second, first])
    expect(await subnet.balance(ben)).toBe(10)
    await subnet.append([second])
    expect(await subnet.balance(ben)).toBe(20)
  })

  test('that is rejected changes only its nonce and receipt', async () => {
    const before = new Map(subnet.state.rows)
    await subnet.tx(ann, { ...pay, amount: 101 })
    const changed = [...subnet.state.rows].filter(([key, row]) => before.get(key) !== row)
    expect(changed.map(([key]) => key.split('/')[0]).sort()).toEqual(['account', 'changelog', 'clock'])
    expect(await subnet.query({ op: 'balance' }, ann)).toMatchObject({ balance: 100, nonce: 1 })
  })

  test.each([
    ['an unknown op code', 'nonesuch', [0], 'unknown_op'],
    ['no fields', 'set_nick', [], 'invalid_command'],
    ['invalid UTF-8', 'set_nick', [0, 1, 0xff], 'invalid_command'],
    ['bytes after the fields', 'set_nick', [0, 1, 97, 97], 'invalid_command'],
    ['an unknown optional field', 'set_nick', [1, 1, 97], 'invalid_command'],
    ['too many bytes', 'set_nick', new Array(MAX_OP_BYTES + 1).fill(0), 'invalid_command']
  ])('with %s is rejected', async (_, op, payload, code) => {
    expect((await subnet.tx(ann, { op }, { payload: Buffer.from(payload) })).code).toBe(code)
  })
})

describe('garbage', () => {
  test('in place of a batch never throws, and moves no money', async () => {
    const batch = encodeBatch({ stampMs: START_MS, readings: [], txs: [new Uint8Array(120)] })
    const mutated = fc.tuple(fc.nat(batch.length - 1), fc.nat(255)).map(([at, byte]) => batch.with(at, byte))
    await fc.assert(
      fc.asyncProperty(fc.oneof(fc.uint8Array({ maxLength: 400 }), mutated), async (bytes) => {
        const { writes } = await subnet.appendBytes(bytes)
        expect(writes.map(([key]) => key).filter((key) => key !== 'clock/quorum')).toEqual([])
      }),
      { numRuns: 1000, seed: 1 }
    )
  })

  test('in the fields of any op, signed by the admin, never throws or breaks an invariant', async () => {
    const names = [...opsByCode.values()].map(({ name }) => name).filter((name) => name !== 'activate_rules')
    const smallBytes = fc.array(fc.oneof(fc.nat(3), fc.nat(255)), { maxLength: 80 })
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...names), smallBytes, async (op, payload) => {
        expect((await subnet.tx(subnet.admin, { op }, { payload: Buffer.from(payload) })).code).not.toBe(
          'ignored'
        )
      }),
      { numRuns: 1000, seed: 1 }
    )
    expect(await subnet.brokenInvariants()).toEqual([])
  })

  test('a batch with too many transactions is ignored whole', async () => {
    await subnet.append(new Array(MAX_BATCH_TXS + 1).fill(await subnet.sign(ann, pay)))
    expect(await subnet.balance(ben)).toBe(0)
  })

  test('a second genesis is ignored', async () => {
    await subnet.append([], { genesis: { rules: 1, founder: ben.address, supply: 7, unit: 'x' } })
    expect(await subnet.query({ op: 'subnet_get' })).toMatchObject({
      supply: 1e9,
      admins: [subnet.admin.address]
    })
  })
})

describe('the quorum clock', () => {
  const LATER_MS = START_MS + 1000
  const clock = async () => (await subnet.context()).clock

  test.each([
    ['all agree', [0, 0, 0]],
    ['the carrier is hours ahead', [5 * HOUR_MS, 0, 0]],
    ['the carrier is hours behind', [-5 * HOUR_MS, 0, 0]],
    ['another is hours ahead', [0, 5 * HOUR_MS, 0]],
    ['another is hours behind', [0, 0, -5 * HOUR_MS]]
  ])('is right when %s', async (_, [own, ...others]) => {
    const readings = others.map((errorMs, index) =>
      subnet.reading(subnet.indexers[index + 1], LATER_MS + errorMs)
    )
    await subnet.append([], { stampMs: LATER_MS + own, readings })
    expect((await clock()).nowMs).toBe(LATER_MS)
  })

  test("does not move on one indexer's word, nor on readings that it made up", async () => {
    const forged = { ...subnet.reading(subnet.admin, LATER_MS), indexer: subnet.indexers[1].address }
    await subnet.append([], { stampMs: LATER_MS, readings: [forged, subnet.reading(ann, LATER_MS)] })
    expect((await clock()).nowMs).toBe(START_MS)
  })

  test('never runs backwards', async () => {
    subnet.nowMs -= HOUR_MS
    await subnet.append([])
    expect((await clock()).nowMs).toBe(START_MS)
  })

  test('tells an outage over a deadline from a quiet spell', async () => {
    subnet.outage(HOUR_MS)
    await subnet.must(ann, { op: 'market_create', question: 'Rain?', closes_in: 60, resolve_by: 120 })
    expect((await clock()).outage).toBeNull()

    const deadlineMs = subnet.nowMs + 60_000
    subnet.outage(HOUR_MS)
    await subnet.append([])
    expect((await clock()).fellInOutage(deadlineMs)).toBe(true)
  })
})

test('a draft reads and scans as the state would after its writes, and rolls back', async () => {
  const writes = fc.array(fc.tuple(fc.constantFrom(...'abcdefgh'), fc.option(fc.nat(), { nil: undefined })))
  const all = async (state, range) => {
    const entries = []
    for await (const entry of state.scan(range)) entries.push(entry)
    return entries
  }
  await fc.assert(
    fc.asyncProperty(writes, writes, writes, fc.boolean(), async (stored, kept, undone, reverse) => {
      const [base, expected] = [new MemoryState(), new MemoryState()]
      base.write(stored)
      expected.write([...stored, ...kept])
      const draft = new Draft(base)
      for (const [key, row] of kept) draft.put(key, row)
      draft.keep()
      for (const [key, row] of undone) draft.put(key, row)
      draft.rollBack()

      const range = { gt: 'a', lt: 'h', reverse }
      expect(await all(draft, range)).toEqual(await all(expected, range))
      expect(await draft.get('c')).toBe(await expected.get('c'))
    }),
    { seed: 1 }
  )
})
