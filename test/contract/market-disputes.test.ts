import { describe, expect, test } from 'vitest'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { person } from '../support/contract.ts'
import {
  a,
  b,
  balances,
  CLOSES_MS,
  c,
  create,
  creator,
  DISPUTABLE,
  dispute,
  fundedSubnet,
  get,
  marketAfter,
  oracle,
  play,
  RESOLVE_MS,
  report,
  resolve,
  stake,
  vote,
  WINDOW_MS
} from './market-setup.ts'

const [first, second, third] = ['admin', 'indexer 2', 'indexer 3'].map(person)
const majority = (outcome) => [
  [first, vote(outcome)],
  [second, vote(outcome)]
]
const objection = [c, dispute('no')]

/** The oracle has said yes, a moment before resolve_by, on a pool of 1,000 with a fee of 10. */
function proposed(steps) {
  const before = [[a, stake('yes', 600)], [b, stake('no', 400)], RESOLVE_MS - 1, [oracle, resolve('yes')]]
  return marketAfter({ ...DISPUTABLE, oracle_fee_bps: 100 }, [...before, ...steps], { indexers: 3 })
}

describe('disputes', () => {
  // The state and outcome that follow, what the oracle and the disputer gained, and the oracle's mark.
  test.each([
    ['the window is nearly over', [WINDOW_MS - 1], 'proposed', null, [-300, 0], {}],
    ['nobody disputes', [WINDOW_MS], 'resolved', 'yes', [10, 0], { resolved: 1 }],
    ['a last-moment dispute', [WINDOW_MS - 1, objection, WINDOW_MS - 1], 'disputed', null, [-300, -300], {}],
    [
      'the oracle is upheld',
      [objection, ...majority('yes')],
      'resolved',
      'yes',
      [310, -300],
      { resolved: 1 }
    ],
    ['it is overturned', [objection, ...majority('no')], 'resolved', 'no', [-300, 300], { overturned: 1 }],
    ['both were wrong', [objection, ...majority('void')], 'void', 'void', [0, 0], { overturned: 1 }],
    [
      'void was right',
      [[c, dispute('void')], ...majority('void')],
      'void',
      'void',
      [-300, 300],
      { overturned: 1 }
    ],
    [
      'a split vote',
      [objection, [first, vote('yes')], [second, vote('no')], WINDOW_MS],
      'void',
      'void',
      [0, 0],
      {}
    ],
    ['no vote is not a vote for void', [[c, dispute('void')], WINDOW_MS], 'void', 'void', [0, 0], {}],
    [
      'a changed vote',
      [objection, [first, vote('yes')], [first, vote('no')], [third, vote('yes')]],
      'disputed',
      null,
      [-300, -300],
      {}
    ],
    [
      'the oracle disputes itself',
      [[oracle, dispute('no')], ...majority('no')],
      'resolved',
      'no',
      [0, 0],
      { overturned: 1 }
    ]
  ])('%s', async (_, steps, state, outcome, gains, marks) => {
    const subnet = await proposed(steps)
    expect(await subnet.query(get)).toMatchObject({ state, outcome })
    expect(await balances(subnet, oracle, c)).toEqual(gains.map((gain) => 10_000 + gain))
    expect((await subnet.query({ op: 'balance' }, oracle)).locked).toBe(outcome ? 0 : 300)
    expect(await subnet.query({ op: 'oracle_get' }, oracle)).toMatchObject({
      resolved: 0,
      voided: 0,
      missed: 0,
      overturned: 0,
      ...marks
    })
    expect(await subnet.brokenInvariants()).toEqual([])
  })

  test("a removed indexer's vote lapses", async () => {
    const subnet = await proposed([
      objection,
      [third, vote('no')],
      [first, { op: 'remove_indexer', address: third.address }]
    ])
    subnet.indexers.pop()
    expect(await subnet.must(first, vote('no'))).toMatchObject({ state: 'disputed', votes: 1, needed: 2 })
  })

  test('votes that have become a majority are counted when one is cast again', async () => {
    const removals = [third, second].map(({ address }) => [first, { op: 'remove_indexer', address }])
    const subnet = await proposed([objection, [first, vote('no')], ...removals])
    expect(await subnet.must(first, vote('no'))).toMatchObject({ state: 'resolved', votes: 1, needed: 1 })
  })

  test.each([
    ['to dispute', [], [objection], 'disputed'],
    ['to vote', [objection], majority('no'), 'resolved']
  ])('an outage gives back the time %s', async (_, before, after, state) => {
    const subnet = await proposed(before)
    subnet.outage(10 * WINDOW_MS)
    await subnet.append([])
    await play(subnet, [WINDOW_MS - 1, ...after])
    expect((await subnet.query(get)).state).toBe(state)
  })

  test('two bonds may be the whole supply', async () => {
    const bond = (MAX_AMOUNT - 1) / 2
    const subnet = await marketAfter({ ...DISPUTABLE, dispute_bond: bond }, [CLOSES_MS], {
      each: 0,
      supply: MAX_AMOUNT
    })
    const funds = [oracle, c].map(({ address }) => [first, { op: 'transfer', to: address, amount: bond }])
    await play(subnet, [...funds, [oracle, resolve('yes')], objection, [first, vote('no')]])
    expect(await balances(subnet, oracle, c)).toEqual([0, MAX_AMOUNT - 1])
  })
})

describe('feed reports', () => {
  const source = { url: 'HTTPS://Example.com:443/btc?in=usd#now', path: 'usd', op: 'gte', value: 0.5 }
  const allow = { op: 'feed_allow', origins: ['https://EXAMPLE.com/'] }

  test.each([
    ['one of three', [[first, report('yes')]], { state: 'closed' }],
    [
      'two that differ',
      [
        [first, report('yes')],
        [second, report('no')]
      ],
      { state: 'closed' }
    ],
    [
      'two that agree',
      [
        [first, report('no')],
        [third, report('no')]
      ],
      { outcome: 'no' }
    ],
    ['none in time', [[first, report('no')], RESOLVE_MS], { state: 'void', void_reason: 'feed_failed' }]
  ])('%s', async (_, steps, expected) => {
    const subnet = await fundedSubnet({ indexers: 3 })
    await play(subnet, [[first, allow], [third, allow], [creator, create({ source })], CLOSES_MS, ...steps])
    expect(await subnet.query(get)).toMatchObject({
      ...expected,
      oracle_address: null,
      source: { url: 'https://example.com/btc?in=usd', path: 'usd', op: '>=', value: 0.5 }
    })
  })
})
