// What a creator can put into a market, and how splits, odds and the fee then pay.
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { parseFields } from '../../contract/kernel/schema.ts'
import { marketCreate } from '../../contract/markets/creation.ts'
import { payoutsOf } from '../../contract/markets/payouts.ts'
import { START_MS } from '../support/contract.ts'
import {
  a,
  amounts,
  b,
  buy,
  CLOSES_MS,
  c,
  cancel,
  claim,
  create,
  creator,
  escrowKeys,
  fundedSubnet,
  get,
  LMSR,
  marketAfter,
  oracle,
  play,
  resolve,
  SEED,
  sell,
  split,
  stake
} from './market-setup.ts'

const parsed = (terms) => {
  const { op, ...input } = create(terms)
  return parseFields(marketCreate.fields, input, op)
}

async function claimsOf(subnet, ...people) {
  const paid = []
  for (const who of people) paid.push((await subnet.tx(who, claim)).data?.payout ?? 0)
  expect(await subnet.brokenInvariants()).toEqual([])
  return paid
}

test('a market keeps its dates and its description', async () => {
  const dates = { closes_at: START_MS + 5000, resolve_by_at: START_MS + 9000 }
  const terms = { ...dates, description: 'Yes if 1 mm falls.\nBy the airport’s gauge.' }
  const subnet = await marketAfter({ ...terms, closes_in: undefined, resolve_by: undefined }, [5000])
  expect(await subnet.query(get)).toMatchObject({ ...terms, state: 'closed' })
})

test.each([
  ['a pool', {}, stake('yes', 70), 70],
  ['a market maker', LMSR, buy('yes', 70), 1070]
])('cancelling %s gives its creator everything back', async (_, terms, trade, refund) => {
  const subnet = await marketAfter(terms, [[creator, trade]])
  expect(await subnet.must(creator, cancel)).toEqual({ market_id: '1', state: 'void', refund })
  expect([await subnet.balance(creator), escrowKeys(subnet)]).toEqual([10_000, []])
})

test("a creator that cannot pay its own oracle's bond is told the whole cost", async () => {
  const terms = create({ ...LMSR, liquidity: 10_000, dispute_window: 60 })
  expect(await (await fundedSubnet()).tx(oracle, terms)).toMatchObject({
    code: 'insufficient_funds',
    message: "That takes 10,100, with the oracle's bond of 100, and the balance is 10,000."
  })
})

test('market_claim_all pays each market once, and passes over those that owe nothing', async () => {
  const subnet = await fundedSubnet()
  for (const [market_id, side] of [
    ['1', 'yes'],
    ['2', 'no'],
    ['3', 'yes']
  ]) {
    await play(subnet, [
      [creator, create()],
      [a, { ...stake(side, 10), market_id }],
      [b, { ...stake('yes', 5), market_id }]
    ])
  }
  await play(subnet, [CLOSES_MS, [oracle, resolve('yes')], [oracle, { ...resolve('yes'), market_id: '2' }]])
  const command = { op: 'market_claim_all', market_ids: [1, 1, 2, 3, 9] }
  expect(await subnet.must(a, command)).toEqual({ payout: 10, markets: 1 })
  expect(await subnet.must(b, command)).toEqual({ payout: 20, markets: 2 })
})

describe('the fee', () => {
  test('is at most what the losers staked', async () => {
    const steps = [[a, stake('yes', 1000)], [b, stake('no', 10)], CLOSES_MS, [oracle, resolve('yes')]]
    const subnet = await marketAfter({ oracle_fee_bps: 1000 }, steps)
    expect([await claimsOf(subnet, a), await subnet.balance(oracle)]).toEqual([[1000], 10_010])
  })

  test('never turns a gain into a loss, and a pool never pays more than it holds', () => {
    const sides = fc.array(fc.tuple(fc.oneof(fc.constant(0), amounts(2 ** 50)), fc.nat(100)), {
      minLength: 2,
      maxLength: 5
    })
    const holds = (pairs, feeBps) => {
      const [totals, weights] = [0, 1].map((at) => pairs.map((pair) => pair[at]))
      fc.pre(weights.some(Boolean))
      const book = { totals, pot: totals.reduce((sum, total) => sum + total) }
      const [free, charged] = [0, feeBps].map((bps) =>
        payoutsOf({ rules: 2, mechanism: 'pool', feeBps: bps }, book, weights)
      )
      for (const [side, staked] of totals.entries()) {
        const held = totals.map((_, at) => (at === side ? staked : 0))
        expect(charged.payoutOf(held)).toBeGreaterThanOrEqual(Math.min(staked, free.payoutOf(held)))
      }
      expect(charged.payoutOf(totals) + charged.fee).toBeLessThanOrEqual(book.pot)
    }
    fc.assert(fc.property(sides, fc.nat(1000), holds), { seed: SEED, numRuns: 500 })
  })
})

describe('a split', () => {
  const stakes = [[a, stake('x', 500)], [b, stake('y', 300)], [c, stake('z', 200)], CLOSES_MS]
  test.each([
    ['shares the pool by its parts', { x: 70, y: 30 }, 0, [700, 300, 0]],
    ['takes the fee from gains alone', { x: 70, y: 30 }, 1000, [600, 300, 0]],
    ['can be a tie of three', 'x=1, y=1, z=1', 0, [333, 333, 333]],
    ['can be a tie that names a loser', 'x=1, y=1, z=0', 0, [500, 500, 0]],
    ['refunds the part that nobody backed', { y: 0.5, w: 0.5 }, 0, [250, 650, 100]],
    ['with one part is a plain win', { y: 100, x: 0 }, 0, [0, 1000, 0]]
  ])('%s', async (_, parts, oracle_fee_bps, paid) => {
    const subnet = await marketAfter({ outcomes: 'x,y,z,w', oracle_fee_bps }, [
      ...stakes,
      [oracle, split(parts)]
    ])
    expect([await claimsOf(subnet, a, b, c), escrowKeys(subnet)]).toEqual([paid, []])
  })

  test('pays each share its part of 1', async () => {
    const subnet = await marketAfter(LMSR, [
      [a, buy('yes', 100)],
      CLOSES_MS,
      [oracle, split({ yes: 70, no: 30 })]
    ])
    expect(await subnet.query(get)).toMatchObject({ outcome: 'yes 70%, no 30%', split: { yes: 70, no: 30 } })
    expect(await claimsOf(subnet, a, creator)).toEqual([Math.floor(193 * 0.7), 1100 - 135])
  })

  test.each([
    [{ yes: 70, no: 20 }, 'adds up to 90'],
    [{ yes: 110, no: -10 }, 'a percentage for each'],
    [{ yes: 99.999, no: 0.001 }, 'finer than'],
    [{}, 'at least 1'],
    [{ yes: 0, no: 0 }, 'adds up to 0'],
    ['70,30', 'such as {"yes": 70'],
    [[70, 30], 'not a list']
  ])('%j is no list of percentages', (odds, message) => {
    expect(() => parsed({ odds })).toThrow(message)
  })
})

describe('starting odds', () => {
  const terms = { ...LMSR, odds: { yes: 80, no: 20 } }

  test('set the prices, and the curve that trades follow', async () => {
    const subnet = await marketAfter(terms)
    expect(await subnet.query(get)).toMatchObject({
      prices: { yes: 0.8, no: 0.2 },
      odds: { yes: 0.8, no: 0.2 }
    })
    const depth = 1000 / Math.log(5)
    const { shares } = await subnet.must(a, buy('yes', 400))
    expect(shares).toBe(Math.floor(depth * Math.log((Math.exp(400 / depth) - 0.2) / 0.8)))
    expect((await subnet.must(a, sell('yes', shares))).amount).toBe(399)
  })

  test('cost the creator its liquidity at most, even on the longest shot', async () => {
    const longShot = { ...LMSR, liquidity: 100, odds: { yes: 99.99, no: 0.01 } }
    const subnet = await marketAfter(longShot, [[a, buy('no', 10_000)], CLOSES_MS, [oracle, resolve('no')]])
    expect(await claimsOf(subnet, a, creator)).toEqual([10_099, 1])
  })

  test('are what a void pays, so that buying the long shot and voiding earns nothing', async () => {
    const subnet = await marketAfter(terms)
    const { shares } = await subnet.must(a, buy('no', 100))
    await play(subnet, [CLOSES_MS, [oracle, resolve('void')]])
    expect(await claimsOf(subnet, a)).toEqual([Math.floor(shares * 0.2)])
    expect(shares * 0.2).toBeLessThan(100)
  })
})

describe('outcomes', () => {
  const alike = [
    ['yes', 'y\u0435s'],
    ['yes', 'ye\u200Bs'],
    ['yes', 'yes\u3164'],
    ['YES', '\uFF39\uFF25\uFF33'],
    ['no', '\u{1D427}\u{1D428}'],
    ['BOT', '\u0392\u039F\u03A4'],
    ['Bill', 'BiII'],
    ['NO', 'N0'],
    ['NO', '\uA4E0\uA4F3'],
    ['YES', '\u13A9\u13AC\u13DA'],
    ['no', 'n\u1D0F'],
    ['draw', 'dr\u03B1w'],
    ['caf\u00E9', 'caf\u0435\u0301'],
    ['No\u00EBl', 'No\u0451l'],
    ['\u529B', '\u30AB'],
    ['yes', 'yes\uFFF9'],
    ['1-2', '1\u20132'],
    ['\u2764', '\u2764\uFE0F'],
    ['a', 'v\u043Eid'],
    ['a', '\u200B'],
    ['no', '\u202Eon']
  ]

  test.each(alike)('%j and %j are refused before signing, and by the contract', async (...names) => {
    expect(() => parsed({ outcomes: names })).toThrow(/twice|blank/)
    const outcomes = names.map((name) => ({ name, key: name.toLowerCase() }))
    const command = { op: 'market_create', ...parsed({}), outcomes }
    expect((await (await fundedSubnet()).tx(a, command, { unchecked: true })).code).toBe('outcomes_alike')
  })

  const flag = (code) =>
    `\u{1F3F4}${String.fromCodePoint(...[...`${code}\x7F`].map((letter) => 0xe0000 + letter.charCodeAt(0)))}`
  test.each([
    ['Group I', 'Group L', 'Group 1'],
    ['да', 'нет'],
    ['O', '0', 'Q1', 'Q10'],
    [...'ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ'],
    [...'АБВГДЕЁЖЗИЙКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯ'],
    ['cafe', 'café'],
    ['10²', '102'],
    [flag('gbeng'), flag('gbsct')]
  ])('%j and %j differ', (...outcomes) => {
    expect(parsed({ outcomes }).outcomes).toHaveLength(outcomes.length)
  })

  test('a side that only looks like an outcome finds it', async () => {
    const subnet = await marketAfter({ outcomes: ['Paris', '\u041Eslo'] })
    expect(await subnet.must(a, stake('oslo', 1))).toMatchObject({ side: '\u041Eslo' })
  })

  test.each([
    'under 1,500, over 2,000',
    'under 1,200 votes,over 2,500 votes',
    '1,500,2,750',
    '$1,000,$2,500',
    'below 1,5 %, above 2,7 %',
    'Paris (Texas, US), Paris (France)',
    '"Smith, J", "Jones, K"',
    'Washington, DC; Paris, France',
    'May 1, 2027, later',
    'by dec 31st, 2026, later',
    'in March, 2027, later',
    'under 1,5,over 2,7',
    "'Smith, J', 'Jones, K'",
    'Paris, France,London, UK',
    'Acme, Inc., Initech',
    'yes, but late, no',
    'red, green, or blue',
    'a\\, b, c',
    'yes;no',
    '是，否',
    'yes or no'
  ])('%s is refused, with the way to write it', (outcomes) => {
    expect(() => parsed({ outcomes })).toThrow('as a JSON list')
  })

  test.each([
    ['1,2,3', 3],
    ['50,100,200', 3],
    ['0-99,100-199,200+', 3],
    ['2026,2027', 2],
    ['100, 500, 200', 3],
    [':), :(', 2],
    ["'80s, '90s", 2],
    ['red, green,blue', 3],
    ['under 1,1,2,more', 4],
    ['Q1,Q2,Q3', 3],
    ['["under 1,500", "over 2,000"]', 2]
  ])('%s is a list of %i', (outcomes, count) => {
    expect(parsed({ outcomes }).outcomes).toHaveLength(count)
  })
})
