import { execFileSync } from 'node:child_process'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import Decimal from 'decimal.js'
import { buildSync } from 'esbuild'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { MAX_AMOUNT } from '../../contract/kernel/fields.ts'
import { expOfMinus, ln, ONE } from '../../contract/markets/fixed-point.ts'
import { proceedsOf, sharesFor } from '../../contract/markets/lmsr.ts'
import { pricesOf } from '../../contract/markets/payouts.ts'
import { BARE } from '../../harness/program.js'
import { tempFolder } from '../support/peers.ts'
import {
  a,
  amounts,
  b,
  balances,
  buy,
  CLOSES_MS,
  claim,
  creator,
  escrowKeys,
  get,
  LMSR,
  marketAfter,
  oracle,
  play,
  resolve,
  SEED,
  sell
} from './market-setup.ts'

const D = Decimal.clone({ precision: 90 })

/** The textbook's cost function and its inverse, with the largest exponent taken out of each sum. */
function textbook(liquidity, sold) {
  const b = new D(liquidity).div(D.ln(sold.length))
  const power = (exponent) => (exponent.lt(-400) ? new D(0) : exponent.exp())
  const cost = (q) =>
    b.mul(D.sum(...q.map((each) => power(D.sub(each, D.max(...q)).div(b)))).ln()).add(D.max(...q))
  const before = cost(sold)
  return {
    price: (side) => power(D.sub(sold[side], before).div(b)),
    proceeds: (side, shares) => before.sub(cost(sold.with(side, sold[side] - shares))),
    shares(side, amount) {
      const after = before.add(amount)
      const others = D.sum(...sold.toSpliced(side, 1).map((each) => power(D.sub(each, after).div(b))))
      return after.add(b.mul(D.sub(1, others).ln())).sub(sold[side])
    }
  }
}

const limit = Math.floor(MAX_AMOUNT / 4)

/** Half of these have shares in proportion to the liquidity; the rest mostly have prices of almost 0 or 1. */
const trades = fc
  .record({
    liquidity: amounts(limit),
    sold: fc.array(fc.oneof(fc.constant(0), amounts(limit)), { minLength: 2, maxLength: 6 }),
    isModerate: fc.boolean(),
    side: fc.nat(),
    amount: amounts(limit)
  })
  .map(({ liquidity, sold, isModerate, side, amount }) => [
    liquidity,
    isModerate ? sold.map((each) => (each * 3) % (3 * liquidity + 1)) : sold,
    side % sold.length,
    amount
  ])

const extremes = [
  [1, [0, 0], 0, 1],
  [1, [0, 0], 0, MAX_AMOUNT - 1],
  [1, [MAX_AMOUNT - 2, 0], 1, 1],
  [1, [MAX_AMOUNT - 2, 0], 0, 1],
  [MAX_AMOUNT - 1, [0, 0], 0, 1],
  [1e14, [8e15, 0], 1, 1],
  [1000, Array(64).fill(0), 63, 1],
  [1e15, Array.from({ length: 64 }, (_, i) => i * 1e14), 3, 12345]
]

function expectRoundedDown(actual, exact) {
  // The library's own last digits may fall on either side of a whole number.
  const shortfall = exact.sub(actual).toDecimalPlaces(40)
  expect(shortfall.gte(0) && shortfall.lte('1.000000000001'), `${actual} against ${exact}`).toBe(true)
}

function agrees([liquidity, sold, side, amount]) {
  const exact = textbook(liquidity, sold)
  expectRoundedDown(sharesFor(liquidity, sold, side, amount), exact.shares(side, amount))
  const shares = Math.min(amount, sold[side])
  expectRoundedDown(proceedsOf(liquidity, sold, side, shares), exact.proceeds(side, shares))
  const price = pricesOf({ mechanism: 'lmsr', liquidity, outcomes: sold.map(String) }, sold)[side]
  expect(exact.price(side).sub(price).abs().toNumber()).toBeLessThanOrEqual(5e-7)
}

describe('the arithmetic', () => {
  test('exp and ln are as exact as they claim', () => {
    const real = (value) => new D(value.toString()).div(ONE.toString())
    const inputs = fc
      .tuple(fc.bigInt(1n, 200n * ONE), fc.bigInt(0n, 64n))
      .map(([x, shift]) => (x >> shift) + 1n)
    const isExact = (x) =>
      [real(ln(x)).sub(real(x).ln()), real(expOfMinus(x)).sub(real(x).neg().exp())].every((error) =>
        error.abs().lt(2 ** -176)
      )
    fc.assert(fc.property(inputs, isExact), { seed: SEED, numRuns: 200 })
  })

  test.each(extremes.map((trade) => [trade]))('agrees with decimal.js at extreme %#', agrees)

  test('agrees with decimal.js within one unit, and never favours the trader', () => {
    fc.assert(fc.property(trades, agrees), { seed: SEED, numRuns: 200 })
  })

  test('no run of buys and sells takes money from the maker', () => {
    const moves = fc.array(fc.tuple(fc.nat(), amounts(1e14), fc.boolean()), { minLength: 1, maxLength: 12 })
    const makesNoProfit = ([liquidity, others], moves) => {
      const sold = [...others]
      let gain = 0n
      const sellUpTo = (side, most) => {
        const shares = Math.min(most, sold[side] - others[side])
        gain += BigInt(proceedsOf(liquidity, sold, side, shares))
        sold[side] -= shares
      }
      for (const [pick, amount, isSale] of moves) {
        const side = pick % sold.length
        if (isSale) sellUpTo(side, amount)
        else {
          sold[side] += sharesFor(liquidity, sold, side, amount)
          gain -= BigInt(amount)
        }
      }
      // Nor by holding on to shares of every outcome, which pay for certain.
      expect(gain + BigInt(Math.min(...sold.map((each, side) => each - others[side])))).toBeLessThanOrEqual(
        0n
      )
      for (const side of sold.keys()) sellUpTo(side, MAX_AMOUNT)
      expect(gain).toBeLessThanOrEqual(0n)
    }
    fc.assert(
      fc.property(
        trades.filter(([, sold]) => Math.max(...sold) <= limit),
        moves,
        makesNoProfit
      ),
      { seed: SEED, numRuns: 1000 }
    )
  })

  test('Node and Bare give the same bits', () => {
    const cases = [...extremes, ...fc.sample(trades, { seed: SEED, numRuns: 200 })]
    const contents = `
      import { proceedsOf, sharesFor, weightsOf } from './lmsr.ts'
      for (const [liquidity, sold, side, amount] of ${JSON.stringify(cases)}) {
        const sale = proceedsOf(liquidity, sold, side, Math.min(amount, sold[side]))
        console.log([sharesFor(liquidity, sold, side, amount), sale, ...weightsOf(liquidity, sold)].join())
      }`
    const outfile = join(tempFolder(), 'lmsr.js')
    const resolveDir = fileURLToPath(new URL('../../contract/markets', import.meta.url))
    buildSync({ stdin: { contents, resolveDir }, bundle: true, outfile })

    const onNode = execFileSync(process.execPath, [outfile], { encoding: 'utf8' })
    expect(onNode.trim().split('\n')).toHaveLength(cases.length)
    expect(execFileSync(BARE, [outfile], { encoding: 'utf8' })).toBe(onNode)
  })
})

describe('a market with a maker', () => {
  test("Gnosis's example", async () => {
    const subnet = await marketAfter({ mechanism: 'lmsr', liquidity: 1e7 }, [], { each: 1e7 })
    expect(await subnet.must(a, buy('yes', 1e7, { min_shares: 15_849_625 }))).toMatchObject({
      shares: 15_849_625,
      price: 0.75
    })
    expect(await subnet.query(get)).toMatchObject({ prices: { yes: 0.75, no: 0.25 }, total_pool: 2e7 })
    expect(await subnet.must(a, sell('yes', 15_849_625, { min_amount: 9_999_999 }))).toMatchObject({
      amount: 9_999_999,
      price: 0.5
    })
  })

  // A has 1,584 shares of yes for 1,000, and B 363 of no for 100, so the pot is 2,100.
  test.each([
    ['yes', 0, [584, -100, -484, 0]],
    ['no', 0, [-1000, 263, 737, 0]],
    ['void', 1000, [-208, 81, 127, 0]],
    ['yes', 1000, [584, -100, -694, 210]]
  ])('%s with a fee of %i', async (outcome, oracle_fee_bps, gains) => {
    const subnet = await marketAfter({ ...LMSR, oracle_fee_bps }, [
      [a, buy('yes', 1000)],
      [b, buy('no', 100)]
    ])
    expect((await subnet.query(get)).pools).toEqual({ yes: 1584, no: 363 })
    expect((await subnet.query({ op: 'balance' }, creator)).locked).toBe(1000)
    await play(subnet, [CLOSES_MS, [oracle, resolve(outcome)]])
    for (const who of [creator, a, b]) await subnet.tx(who, claim)
    expect(await balances(subnet, a, b, creator, oracle)).toEqual(gains.map((gain) => 10_000 + gain))
    expect(escrowKeys(subnet)).toEqual([])
  })

  test('a fee never cuts into winning shares', async () => {
    const steps = [[a, buy('yes', 10_000)], CLOSES_MS, [oracle, resolve('yes')]]
    const subnet = await marketAfter({ ...LMSR, oracle_fee_bps: 1000 }, steps)
    expect(await subnet.must(a, claim)).toMatchObject({ payout: 10_999 })
    expect(await balances(subnet, creator, oracle)).toEqual([9000, 10_001])
  })
})
