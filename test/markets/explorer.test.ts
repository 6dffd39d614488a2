import { join } from 'node:path'
import { expect, test } from 'vitest'
import { MAX_MARKETS_UNINDEXED } from '../../features/explorer/index.ts'
import { needlesOf, searchableText } from '../../features/explorer/keywords.ts'
import { MAX_POINTS } from '../../features/explorer/timelines.ts'
import { LocalDatabase } from '../../protocol/store/local.ts'
import { caughtUp, createNetwork, final } from '../support/peers.ts'

const create = (question, terms) => ({
  op: 'market_create',
  question,
  closes_in: '1h',
  resolve_by: '2h',
  ...terms
})
const stake = (market_id, side, amount) => ({ op: 'market_stake', market_id, side, amount })

async function sendAll(peer, commands) {
  const { nonce } = await peer.query({ op: 'balance' })
  const signed = commands.map((command, index) => peer.sign(command, { nonce: nonce + index }))
  for (let start = 0; start < signed.length; start += 50) {
    await Promise.all(signed.slice(start, start + 50).map((tx) => peer.submit(tx, { timeoutMs: 90_000 })))
  }
}

async function settle(peer, market_id, outcome) {
  await final(peer, { op: 'market_close', market_id })
  await final(peer, { op: 'market_resolve', market_id, outcome })
}

async function allPages(peer, command, cursor) {
  const page = await peer.query({ ...command, cursor })
  return page.cursor === null ? page.items : [...page.items, ...(await allPages(peer, command, page.cursor))]
}

const idsOf = async (peer, command) => (await allPages(peer, command)).map((item) => Number(item.market_id))

test.each([
  ['Will BITCOIN pass $100,000?', 'bitc 100000', true],
  ['Will Bitcoin pass $100,000?', 'coin', false],
  ['Will Bitcoin pass?', 'bitcoin fail', false],
  ['Rain in São Paulo?', 'SAO  paulo!', true],
  ['Rain in Sao Paulo?', 'Sa\u0303o', true],
  ['Neue Straße?', 'strasse', true],
  ['Οδοστρωτήρας', 'ΟΔΟΣ', true],
  ['2027年比特币会涨吗', '比特币 2027', true],
  ['2027年比特币会涨吗', '比币', false]
])('%s is found by %s: %s', (question, query, isFound) => {
  const text = searchableText([question])
  expect(needlesOf(query).every((needle) => text.includes(needle))).toBe(isFound)
})

test('searches and filters follow final state, and survive a restart, a loss and a change of version', async () => {
  const network = await createNetwork()
  let peer = await network.open({ store: 'finder' })
  const count = MAX_MARKETS_UNINDEXED + 2
  await sendAll(
    peer,
    Array.from({ length: count }, (_, i) =>
      create(`Rain on day ${i + 1}?`, { category: i % 50 ? 'weather' : 'Storms' })
    )
  )

  /** Restarts the peer, with `change` made to the rows of its directory in between. */
  async function restart(change) {
    await peer.close()
    const database = await LocalDatabase.open(join(network.folder, 'finder'))
    await change(database.section('market-directory'))
    await database.close()
    peer = await network.open({ store: 'finder' })
  }
  // Nothing is built before it is asked for.
  await restart(async (rows) => expect(await rows.get('checkpoint')).toBeUndefined())
  expect(await idsOf(peer, { op: 'market_list', category: 'storms', limit: 2 })).toEqual([101, 51, 1])

  await final(peer, create('Who wins?', { outcomes: ['Ajax', 'PSV'], mechanism: 'lmsr', liquidity: 40 }))
  await final(peer, stake(51, 'yes', 50))
  await settle(peer, 12, 'void')
  const answers = () =>
    Promise.all([
      idsOf(peer, { op: 'market_search', query: 'day 12', limit: 4, state: 'open' }),
      idsOf(peer, { op: 'market_search', query: 'psv' }),
      idsOf(peer, { op: 'market_list', min_pool: 40 }),
      idsOf(peer, { op: 'market_list', state: 'void' }),
      allPages(peer, { op: 'market_categories', limit: 1 })
    ])
  const expected = [
    [129, 128, 127, 126, 125, 124, 123, 122, 121, 120],
    [count + 1],
    [count + 1, 51],
    [12],
    [
      { category: 'weather', markets: count - 3 },
      { category: 'storms', markets: 3 }
    ]
  ]
  expect(await answers()).toEqual(expected)

  const stale = (checkpoint) => async (rows) =>
    rows.write([
      ['checkpoint', { ...(await rows.get('checkpoint')), ...checkpoint }],
      ['listings/0', []]
    ])
  for (const change of [() => {}, (rows) => rows.clear(), stale({ version: 0 }), stale({ seq: 1e6 })]) {
    await restart(change)
    expect(await answers()).toEqual(expected)
  }
  await expect(peer.query({ op: 'market_search', query: '?' })).rejects.toMatchObject({ field: 'query' })
})

test('history and activity are whole for a quiet market; a busy one has its prices thinned', async () => {
  const peer = await (await createNetwork()).open()
  const { market_id } = await final(peer, create('Rain?'))
  const odds = async () =>
    (await peer.query({ op: 'market_history', market_id })).items.map(({ prices }) => prices.yes)
  await sendAll(peer, [stake(market_id, 'yes', 300), stake(market_id, 'no', 100)])
  expect(await odds()).toEqual([0.5, 1, 0.75])

  const amounts = Array.from({ length: 600 }, (_, i) => i + 1)
  await sendAll(peer, [
    create('Another?'),
    stake(2, 'no', 7),
    ...amounts.map((amount) => stake(market_id, 'no', amount))
  ])
  const thinned = await odds()
  expect(thinned.length).toBeLessThanOrEqual(MAX_POINTS)
  expect([thinned[0], thinned.at(-1)]).toEqual([
    0.5,
    (await peer.query({ op: 'market_get', market_id })).prices.yes
  ])

  const activity = await allPages(peer, { op: 'market_activity', market_id, limit: 173 })
  expect(activity.map((event) => event.amount ?? event.type)).toEqual([
    ...amounts.reverse(),
    100,
    300,
    'market_created'
  ])
  expect(activity[0].text).toContain('staked 600 on no')
  await expect(peer.query({ op: 'market_history', market_id: 9 })).rejects.toMatchObject({
    code: 'not_found'
  })
})

test('the leaderboard counts settled markets, claimed or not, alike on every node', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const other = await network.join(admin, { credits: 5000 })
  await sendAll(admin, [
    ...['one', 'two', 'void', 'open'].map((question) => create(question)),
    create('shares', { mechanism: 'lmsr', liquidity: 1000 }),
    ...[1, 2, 3, 4].map((id) => stake(id, 'yes', 100)),
    create('alone', { mechanism: 'lmsr', liquidity: 3000 }),
    { op: 'market_buy', market_id: 6, side: 'yes', amount: 7000 },
    { op: 'set_nick', nick: 'steady' }
  ])
  await caughtUp(other, admin)
  await sendAll(other, [
    ...[1, 2, 3, 4].map((id) => stake(id, 'no', 10)),
    { op: 'market_buy', market_id: 5, side: 'yes', amount: 1000 },
    { op: 'market_sell', market_id: 5, side: 'yes', shares: 584 }
  ])
  // One node indexes the trades before their markets settle, and the other all at once.
  expect(await allPages(other, { op: 'leaderboard' })).toEqual([])
  for (const [id, outcome] of [
    [1, 'yes'],
    [2, 'yes'],
    [3, 'void'],
    [5, 'yes'],
    [6, 'yes']
  ])
    await settle(admin, id, outcome)
  await caughtUp(other, admin)

  // The sale brought in 1000·log2((2^1.584 + 1) / 3), which is 414, at the market maker's expense.
  const bold = { address: other.address, nick: null, profit: 414 - 20, markets: 3, wins: 1, win_rate: 0.3333 }
  const steady = {
    address: admin.address,
    nick: 'steady',
    profit: 20 - 414,
    markets: 3,
    wins: 2,
    win_rate: 0.6667
  }
  for (const peer of [admin, other]) {
    expect(await allPages(peer, { op: 'leaderboard', limit: 1 })).toEqual([
      { rank: 1, ...bold },
      { rank: 2, ...steady }
    ])
    expect(await allPages(peer, { op: 'leaderboard', by: 'win_rate' })).toMatchObject([steady, bold])
    expect(await allPages(peer, { op: 'leaderboard', min_markets: 4 })).toEqual([])
  }
})
