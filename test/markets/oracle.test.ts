import { expect, test } from 'vitest'
import { EXAMPLE_ADDRESS } from '../../contract/ledger/index.ts'
import { caughtUp, createNetwork, eventOf, final, until } from '../support/peers.ts'
import { feedServer } from './feed-server.ts'

const onFeed = (url, terms) => ({
  op: 'market_create',
  question: 'Is the price above 100?',
  closes_in: 1,
  resolve_by: '10m',
  source: { url, path: 'price', op: '>', value: 100 },
  ...terms
})

function noticesOf(peer) {
  const heard = []
  void (async () => {
    for await (const notice of peer.notices()) heard.push(notice)
  })()
  return heard
}

test('two of three indexers resolve from a feed once it recovers, and the third fetches nothing', async () => {
  const network = await createNetwork()
  const feed = await feedServer({ '/price': '{"price":null}' })
  const lone = await feedServer({ '/price': '{"price":101}' })
  const first = await network.open({ feedOrigins: [feed.origin, lone.origin] })
  const second = await network.join(first, { feedOrigins: feed.origin })
  const third = await network.join(first)
  for (const { address } of [second, third]) {
    await final(first, { op: 'add_indexer', key: address })
    await eventOf(first, 'indexer_added', (event) => event.address === address)
  }
  await eventOf(first, 'feed_origins_set', ({ indexer }) => indexer === second.address)

  await expect(first.tx(onFeed(`${lone.origin}/price`))).rejects.toMatchObject({
    code: 'feed_not_allowed',
    field: 'source'
  })
  const heard = [first, second, third].map(noticesOf)
  const { market_id } = await final(first, onFeed(`${feed.origin}/price`))
  await until(() => heard[0].length > 0 && heard[1].length > 0 && feed.requests.length > 2)
  expect(heard[0]).toMatchObject([
    { type: 'feed_failed', market_id, problem: expect.stringContaining('null') }
  ])
  expect(await first.query({ op: 'market_get', market_id })).toMatchObject({ state: 'closed', votes: [] })

  feed.routes['/price'] = '{"price":"100.01"}'
  expect(await eventOf(third, 'market_resolved')).toMatchObject({ market_id, outcome: 'yes' })
  const { votes } = await third.query({ op: 'market_get', market_id })
  expect(votes.map(({ indexer }) => indexer).sort()).toEqual([first.address, second.address].sort())
  expect([heard[2], lone.requests]).toEqual([[], []])
})

test('a report that becomes a majority when another indexer leaves resolves its market', async () => {
  const network = await createNetwork()
  const feed = await feedServer({ '/price': '{"price":null}' })
  const first = await network.open({ feedOrigins: feed.origin })
  const second = await network.join(first, { store: 'second', feedOrigins: feed.origin })
  await final(first, { op: 'add_indexer', key: second.address })
  await eventOf(first, 'feed_origins_set', ({ indexer }) => indexer === second.address)
  const { market_id } = await final(first, onFeed(`${feed.origin}/price`))
  await second.close()
  await network.open({ store: 'second' })

  feed.routes['/price'] = '{"price":101}'
  expect(await eventOf(first, 'vote_cast')).toMatchObject({ votes: 1, needed: 2 })
  await final(first, { op: 'remove_indexer', key: second.address })
  expect(await eventOf(first, 'market_resolved')).toMatchObject({ market_id, outcome: 'yes' })
})

test('an origin counts from the first command after the start, until the flag is dropped', async () => {
  const network = await createNetwork()
  const feed = await feedServer({ '/low': '{"price":7}' })
  const peer = await network.open({ store: 'solo', feedOrigins: feed.origin })
  const low = await final(peer, onFeed(`${feed.origin}/low`))
  const broken = await final(peer, onFeed(`${feed.origin}/broken`, { resolve_by: 3 }))
  expect(await eventOf(peer, 'market_resolved')).toMatchObject({ market_id: low.market_id, outcome: 'no' })
  expect(await eventOf(peer, 'market_voided')).toMatchObject({
    market_id: broken.market_id,
    reason: 'feed_failed'
  })

  await peer.close()
  const again = await network.open({ store: 'solo' })
  await expect(again.tx(onFeed(`${feed.origin}/low`))).rejects.toMatchObject({ code: 'feed_not_allowed' })
})

test("an oracle's node reminds it at the close, after a restart, and before the deadline", async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const oracle = await network.join(admin, { store: 'oracle' })
  const create = (resolve_by) =>
    final(admin, {
      op: 'market_create',
      question: 'Rain?',
      closes_in: 1,
      resolve_by,
      oracle_address: oracle.address
    })
  const [atAdmin, atOracle] = [admin, oracle].map(noticesOf)
  const { market_id } = await create('1h')
  await until(() => atOracle.length > 0)
  expect(atOracle).toMatchObject([
    { type: 'resolution_due', market_id, text: expect.stringContaining('/market_resolve') }
  ])

  await oracle.close()
  const back = await network.open({ store: 'oracle' })
  const heard = noticesOf(back)
  await caughtUp(back, admin)
  await create(7)
  await until(() => heard.some(({ type }) => type === 'resolution_urgent'))
  expect(heard.map((notice) => `${notice.type} ${notice.market_id}`)).toEqual([
    'resolution_due 1',
    'resolution_due 2',
    'resolution_urgent 2'
  ])
  expect(atAdmin).toEqual([])
})

test('traders hear of a silent oracle and of an answer, and an indexer of the dispute', async () => {
  const network = await createNetwork()
  const admin = await network.open()
  const trader = await network.join(admin, { credits: 1000 })
  const [atAdmin, atTrader] = [admin, trader].map(noticesOf)
  const types = (heard) => heard.map(({ type }) => type)
  const terms = { closes_in: 3, resolve_by: 3.1, dispute_window: '1h', oracle_address: EXAMPLE_ADDRESS }
  const { market_id } = await final(trader, { op: 'market_create', question: 'Rain?', ...terms })
  await final(trader, { op: 'market_stake', market_id, side: 'no', amount: 5 })
  await until(() => types(atTrader).includes('answer_open'))
  await final(admin, { op: 'market_resolve', market_id, outcome: 'yes' })
  await until(() => types(atTrader).includes('answer_proposed'))
  await final(trader, { op: 'market_dispute', market_id, outcome: 'no' })
  await until(() => atAdmin.length > 0)
  await final(trader, { op: 'market_dispute', market_id, outcome: 'void' })
  await until(() => atAdmin.length > 1)
  expect(atAdmin).toMatchObject([
    { type: 'vote_due', market_id, text: expect.stringContaining('"yes" or "no"?') },
    { type: 'vote_due', market_id, text: expect.stringContaining('"yes" or "no" or "void"?') }
  ])
  expect(types(atTrader)).toEqual(['answer_open', 'answer_proposed'])
})

test('an indexer that has not voted is reminded before the vote ends', async () => {
  const peer = await (await createNetwork()).open()
  const heard = noticesOf(peer)
  const terms = { question: 'Rain?', closes_in: '1h', resolve_by: '2h', dispute_window: 4 }
  const { market_id } = await final(peer, { op: 'market_create', ...terms })
  const commands = [
    { op: 'market_close' },
    { op: 'market_resolve', outcome: 'yes' },
    { op: 'market_dispute', outcome: 'no' }
  ]
  await Promise.all(commands.map((command) => final(peer, { ...command, market_id })))
  await until(() => heard.some(({ type }) => type === 'vote_urgent'))
  expect(heard.at(-1).text).toContain(`/market_vote --market-id ${market_id}`)
})

test("a feed's Retry-After holds for all of its markets, but for one last try before a deadline", async () => {
  const network = await createNetwork()
  const feed = await feedServer({
    '/busy': (response) => response.writeHead(429, { 'retry-after': '3600' }).end(),
    '/far': '{"price":101}',
    '/near': '{"price":101}'
  })
  const peer = await network.open({ feedOrigins: feed.origin })
  const heard = noticesOf(peer)
  await final(peer, onFeed(`${feed.origin}/busy`))
  await until(() => heard.length > 0)
  await final(peer, onFeed(`${feed.origin}/far`))
  const { market_id } = await final(peer, onFeed(`${feed.origin}/near`, { closes_in: 2, resolve_by: 25 }))
  expect(await eventOf(peer, 'market_resolved')).toMatchObject({ market_id })
  expect(feed.requests).toEqual(['/busy', '/near'])
})
