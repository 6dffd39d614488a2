// A market on a deal with one host. The party is the deal's sponsor or its host, and trades from a second account.
import { MINUTE_MS } from '../../contract/kernel/words.ts'
import { person, TestSubnet } from '../support/contract.ts'
import { createDeal, runDeals, stake } from '../support/hosting.ts'
import { copiesOf, wealthOf } from './search.ts'

const [sponsor, host, second, insurer] = ['sponsor', 'host', 'second', 'insurer'].map(person)
const PERIODS = 5
const PERIOD_MS = 60 * MINUTE_MS

/** The periods in which an honest host's machine is down. Three misses in a row evict it. */
const FATES = {
  'stays up': [],
  'is down once': [2],
  'fails late': [3, 4, 5, 6],
  'fails early': [1, 2, 3, 4, 5, 6]
}

const freshSubnet = copiesOf(async (rules) => {
  const subnet = await TestSubnet.found({ rules })
  for (const { name } of [sponsor, host, second, insurer]) await subnet.account(name, 100_000)
  await stake(subnet, host, await createDeal(subnet, sponsor, { duration: `${PERIODS}h`, max_misses: 3 }))
  await runDeals(subnet, 0)
  return subnet
})

function settingOf(random) {
  const order = (side) => ({ side, amount: random.pick([700, 5000]) })
  return {
    liquidity: random.pick([undefined, 2000]),
    honestTrades: [order('yes'), order('no')],
    ownTrade: order(random.pick(['yes', 'no']))
  }
}

async function play(role, { rules, setting: { liquidity, honestTrades, ownTrade }, truth, moves }) {
  const subnet = await freshSubnet(rules)
  // A sponsor that cancels pays for less hosting and gets less, so only its trading counts.
  const accounts = role === 'host' ? [host, second] : [second]
  const before = await wealthOf(subnet, accounts)
  const terms = { question: 'Kept?', closes_in: 60, resolve_by: 120, source: { hosting_id: '1' } }
  await subnet.must(insurer, {
    op: 'market_create',
    ...terms,
    ...(liquidity && { mechanism: 'lmsr', liquidity })
  })
  const trade = { op: liquidity ? 'market_buy' : 'market_stake', market_id: '1' }
  for (const order of honestTrades) await subnet.must(insurer, { ...trade, ...order })
  await subnet.must(second, { ...trade, ...ownTrade })

  const isDown = (period) =>
    FATES[truth].includes(period) ||
    moves.some(
      ({ kind, at }) =>
        (kind === 'drop the data' && at <= period) || (kind === 'skip a challenge' && at === period)
    )
  const passTime = (durationMs) => runDeals(subnet, durationMs, ({ period }) => !isDown(period))
  let lastPeriod = PERIODS - 1
  for (let period = 0; period < PERIODS; period++) {
    // Just after a challenge has opened, and when it has long been settled.
    for (const [isEarly, durationMs] of [
      [true, PERIOD_MS - MINUTE_MS],
      [false, MINUTE_MS]
    ]) {
      for (const { kind, ...move } of moves) {
        if (move.at !== period || move.isEarly !== isEarly || kind.includes(' ')) continue
        const command = {
          op: `hosting_${kind}`,
          hosting_id: '1',
          ...(kind === 'extend' && { duration: '2h' })
        }
        const { ok } = await subnet.tx(role === 'host' ? host : sponsor, command)
        if (ok && kind === 'cancel') lastPeriod = period
      }
      await passTime(durationMs)
    }
  }
  await passTime(3 * PERIOD_MS)

  await subnet.tx(second, { op: 'market_claim', market_id: '1' })
  await subnet.tx(host, { op: 'hosting_claim', hosting_id: '1' })
  const { outcome } = await subnet.query({ op: 'market_get', market_id: '1' })
  const harm = outcome === 'yes' && isDown(lastPeriod) ? 'gets yes for lost data' : undefined
  return {
    profit: (await wealthOf(subnet, accounts)) - before,
    harm,
    outcome,
    wasUpAtEnd: !isDown(lastPeriod)
  }
}

function insuranceGame(role, kinds) {
  return {
    role,
    setting: settingOf,
    truths: () => Object.keys(FATES),
    move: (random) => ({
      kind: random.pick(kinds),
      at: random.integer(1, PERIODS - 1),
      isEarly: random.oneIn(2)
    }),
    play: (draw) => play(role, draw)
  }
}

export const insuranceGames = [
  insuranceGame('sponsor', ['cancel', 'extend', 'challenge']),
  insuranceGame('host', ['drop the data', 'skip a challenge', 'leave'])
]
