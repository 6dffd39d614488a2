// If this fails, a change has altered what stored logs mean. It belongs behind a new rules version.
import { expect, test } from 'vitest'
import { eventJournal, receipts } from '../../contract/ledger/receipts.ts'
import { opsByCode } from '../../contract/modules.ts'
import { expected, itemsOf, openGolden } from '../support/golden.ts'

test('a store of format 1 opens with its state, and its log replays to the same hash', async () => {
  const node = await openGolden()
  expect(await node.query({ op: 'audit' })).toEqual(expected.audit)
  expect(await node.query({ op: 'stats' })).toMatchObject({ state_hash: expected.audit.state_hash })
  for (const [address, balance] of Object.entries(expected.balances)) {
    expect(await node.query({ op: 'balance', address })).toMatchObject({ balance })
  }
})

test('its log has run every op of the first rules, and holds rejections and a change of indexers', async () => {
  const node = await openGolden()
  const sent = (await itemsOf(node, receipts)).filter((receipt) => receipt.sent)
  const ran = new Set(
    sent.filter(({ verdict }) => verdict.data && !verdict.data.approvals).map(({ op }) => op)
  )
  const ops = [...opsByCode.values()].filter(({ since = 1 }) => since === 1)
  expect(ops.map(({ name }) => name).filter((name) => !ran.has(name))).toEqual([])

  const codes = sent.map(({ verdict }) => verdict.code)
  expect(codes).toEqual(expect.arrayContaining(['insufficient_funds', 'not_authorized']))
  const types = (await itemsOf(node, eventJournal)).map(({ type }) => type)
  expect(types).toEqual(expect.arrayContaining(['indexer_added', 'indexer_removed']))
})
