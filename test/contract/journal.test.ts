import fc from 'fast-check'
import { expect, test } from 'vitest'
import { Draft } from '../../contract/kernel/state.ts'
import { keyText } from '../../contract/kernel/table.ts'
import { eventJournal, lengthsOf, receiptAt, receipts, rowAt } from '../../contract/ledger/receipts.ts'
import { MemoryState, TestSubnet } from '../support/contract.ts'

const name = fc.constantFrom('amount', 'side', 'to', 'items', 'data', 'code', '7')
const fields = fc.dictionary(name, fc.option(fc.jsonValue({ maxDepth: 2 }), { nil: undefined }), {
  maxKeys: 3
})
const time = fc.constantFrom(0, 1_800_000_000_000)
const event = fc.tuple(name, time, fields).map(([type, time, rest]) => ({ type, time, ...rest }))
const receipt = fc
  .tuple(
    name,
    time,
    fc.oneof(fc.record({ data: fields }), fc.record({ code: name, details: fields })),
    fc.array(fc.tuple(name, fc.integer(), fc.nat()), { maxLength: 2 }),
    fc.option(fc.tuple(fc.nat(), name, fc.nat()))
  )
  .map(([op, time, verdict, changes, sent]) => ({ op, time, verdict, changes, ...(sent && { sent }) }))

test.each([
  ['receipt', receipts, receipt],
  ['event', eventJournal, event]
])(
  '%ss read back as their JSON, from any place, across plain and packed pages',
  async (table, journal, item) => {
    const items = fc.sample(item, { seed: 1, numRuns: 900 })
    const ctx = { state: new MemoryState() }
    for (const [start, end, isPacked] of [
      [0, 300, false],
      [300, 301, true],
      [301, 900, true]
    ]) {
      const state = new Draft(ctx.state)
      journal.append({ state }, start, items.slice(start, end), { isPacked })
      ctx.state.write(state.writes())
    }

    for (const first of [1, 256, 300, 301, 302, 557, 558, 900, 901]) {
      const found = []
      for await (const numbered of journal.from(ctx, first)) found.push(numbered)
      expect(JSON.stringify(found)).toBe(
        JSON.stringify(items.map((each, at) => [at + 1, each]).slice(first - 1))
      )
    }
    for (const [first, last] of [
      [257, 300],
      [302, 557]
    ]) {
      const page = await rowAt(ctx, `${table}/${keyText(last)}`)
      expect(JSON.stringify(page)).toBe(JSON.stringify({ first, items: items.slice(first - 1, last) }))
    }
    expect(await rowAt(ctx, `${table}/${keyText(400)}`)).toBeUndefined()
  }
)

test('the journals go on through an upgrade of the rules, in half the bytes', async () => {
  const subnet = await TestSubnet.found({ rules: 1 })
  const alice = await subnet.account('alice', 1000)
  await subnet.must(subnet.admin, {
    op: 'market_create',
    question: 'Rain?',
    closes_in: '1d',
    resolve_by: '2d'
  })
  const stake = { op: 'market_stake', market_id: '1', side: 'yes', amount: 1 }
  const bytesOfStakes = async () => JSON.stringify((await subnet.flood(alice, stake, 200)).writes).length

  const plainBytes = await bytesOfStakes()
  await subnet.must(subnet.admin, { op: 'activate_rules', version: 2 })
  const before = await lengthsOf(subnet)
  await subnet.append([])
  expect(await lengthsOf(subnet)).toEqual(before)
  expect(await bytesOfStakes()).toBeLessThan(0.52 * plainBytes)

  const after = { receipts: before.receipts + 200, events: before.events + 200 }
  expect(await rowAt(subnet, 'journal/lengths')).toEqual(after)
  expect(subnet.state.rows.has('journal/lengths'), 'no outdated row stays behind').toBe(false)
  for (const nonce of [0, 199, 200, 399]) {
    expect((await receiptAt(subnet, alice.address, nonce)).sent[0]).toBe(nonce)
  }
})
