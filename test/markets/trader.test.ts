import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { MAX_CLAIMS_AT_ONCE } from '../../contract/markets/claims.ts'
import { historyCsv } from '../../features/trader/csv.ts'
import { trader } from '../../features/trader/index.ts'
import { openNode } from '../../protocol/node/open.ts'
import { createNetwork, final } from '../support/peers.ts'

async function winMarkets(peer, count) {
  const commands = Array.from({ length: count }, (_, at) => [
    { op: 'market_create', question: 'Rain?', closes_in: '1h', resolve_by: '2h' },
    { op: 'market_stake', market_id: at + 1, side: 'yes', amount: 10 },
    { op: 'market_close', market_id: at + 1 },
    { op: 'market_resolve', market_id: at + 1, outcome: 'yes' }
  ])
  for (const step of [0, 1, 2, 3]) await Promise.all(commands.map((steps) => final(peer, steps[step])))
}

test.each([
  [2, 2],
  [1, MAX_CLAIMS_AT_ONCE + 1]
])(
  'under rules %i, everything is claimed by %i transactions, and a retry adds none',
  async (foundingRules, sent) => {
    const network = await createNetwork(undefined, (options) =>
      openNode(options, [trader], { foundingRules })
    )
    const node = await network.open()
    const peer = { tx: node.run.bind(node), query: node.query.bind(node) }
    const markets = MAX_CLAIMS_AT_ONCE + 1
    await winMarkets(peer, markets)
    const before = await peer.query({ op: 'balance' })
    const claim = (options) => peer.tx({ op: 'market_claim_all' }, options)

    const data = { payout: 10 * markets, markets }
    expect(await claim({ sim: true })).toEqual({ status: 'simulated', data })
    const first = await claim({ key: 'all' })
    expect(first).toMatchObject({ status: 'final', data })
    expect(await claim({ key: 'all' })).toEqual(first)
    expect((await claim()).data).toEqual({ payout: 0, markets: 0 })
    expect(await peer.query({ op: 'balance' })).toMatchObject({
      balance: before.balance + data.payout,
      nonce: before.nonce + sent
    })
  }
)

test('the history is exported whole, ends at the balance, and replaces no file unasked', async () => {
  const network = await createNetwork()
  const peer = await network.open()
  await winMarkets(peer, 130)
  const path = join(network.folder, 'history.csv')
  expect(await final(peer, { op: 'history_export', path })).toEqual({ path, rows: 521 })
  const last = readFileSync(path, 'utf8').trimEnd().split('\r\n').at(-1).split(',')
  expect([last[1], Number(last[3])]).toEqual([
    'market_resolve',
    (await peer.query({ op: 'balance' })).balance
  ])

  await expect(peer.tx({ op: 'history_export', path })).rejects.toThrow('--overwrite 1')
  await expect(peer.tx({ op: 'history_export', path: join(path, '../none/a.csv') })).rejects.toThrow(
    'folder does not exist'
  )
})

test.each([
  ['=1+1', "'=1+1"],
  [' @SUM(A1)', "' @SUM(A1)"],
  ['-2', "'-2"],
  ['\uFF1D1', "'\uFF1D1"],
  ['a;=1', `"a;'=1"`],
  ['a\n+1', `"a\n'+1"`],
  ['say "hi", twice', '"say ""hi"", twice"'],
  ['\x1b[2J', '\uFFFD[2J']
])('the memo %j stays text, while a loss stays a number', (memo, cell) => {
  const csv = historyCsv([{ time: 0, op: 'transfer', change: -5, data: { memo }, sender: null, tx: null }])
  expect(csv.slice(csv.indexOf('\r\n') + 2)).toBe(
    `1970-01-01T00:00:00.000Z,transfer,-5,-5,,,,,,,${cell},,,\r\n`
  )
})
