// What the accounts do. Most moves suit the state that they were chosen in, and some are meant to be refused.
import { hostingGet, hostingList } from '../dist/contract/hosting/queries.js'
import { serverDigest } from '../dist/contract/hosting/staking.js'
import { RULES_VERSION } from '../dist/contract/limits.js'
import { marketList } from '../dist/contract/markets/queries.js'
import { sign } from '../dist/runtime/holepunch/crypto.js'
import { invitationMoves, invitationsOn } from './invitations.js'
import { HOST } from './schedule.js'
import { hex } from './support.js'

/** It stakes for data that it never fetches, so it is the one host that may be slashed. */
export const CHEAT = 'cheat'

const MOVES_A_WAVE = 40
const MAX_MARKETS = 12
const MAX_DEALS = 2

export function adminOps({ clients, random, keepsRules }) {
  const outsider = () => random.pick(clients.accounts.slice(-3)).address
  const admins = clients.accounts.slice(0, 3).map(({ address }) => address)
  return [
    { op: 'mint', to: random.pick(clients.accounts).address, amount: random.integer(1, 5000) },
    { op: 'set_fee', fee: random.integer(0, 3) },
    { op: 'add_writer', address: outsider() },
    { op: 'remove_writer', address: outsider() },
    { op: 'set_auto_add_writers', enabled: random.oneIn(2) },
    { op: 'set_admins', admins, threshold: 2 },
    { op: 'update_admin', address: admins[0] },
    ...(keepsRules ? [] : [{ op: 'activate_rules', version: RULES_VERSION }]),
    { op: 'add_admin', address: admins[0] }
  ]
}

function ledgerMoves(scene) {
  const { clients, random, anyone } = scene
  const transfer = (amount) => {
    const memo = hex(random.bytes().subarray(0, 8))
    return { op: 'transfer', to: anyone().address, amount, memo }
  }
  return [
    [10, () => clients.send(anyone(), transfer(random.integer(1, 2000)))],
    [1, () => clients.send(anyone(), transfer(10 ** 12))],
    [2, () => clients.send(anyone(), transfer(7000), transfer(7000))],
    [3, () => clients.replay()],
    [1, () => clients.send(anyone(), { op: 'set_nick', nick: `nick ${random.integer(1, 99)}` })],
    [3, () => clients.sendAsAdmin(random.pick(adminOps(scene)))],
    [1, () => clients.send(anyone(), { op: 'mint', to: anyone().address, amount: 1 })]
  ]
}

function newMarket({ random, anyone, feed, deals, hasNewRules }) {
  const closesIn = random.pick([2, 20, 600, 86_400, 86_400])
  const stored = random.pick(deals.filter((deal) => deal.stored > 0))
  const byOracle = () => ({
    oracle_address: anyone().address,
    oracle_fee_bps: random.pick([0, 250]),
    outcomes: random.pick([undefined, ['red', 'green', 'blue']]),
    dispute_window: random.pick([0, 30, 86_400])
  })
  const byFeed = () => ({ source: { url: feed, path: 'price', op: '>', value: random.integer(0, 99) } })
  const byDeal = () => ({ source: { hosting_id: stored.hosting_id } })
  const decider = random.weighted([
    [4, byOracle],
    [feed ? 2 : 0, byFeed],
    [stored ? 4 : 0, byDeal]
  ])
  const [isLmsr, decided] = [random.oneIn(2), decider()]
  return {
    op: 'market_create',
    question: `Will ${random.integer(1, 999)} come up?`,
    closes_in: closesIn,
    resolve_by: closesIn + random.pick([5, 3600, 86_400]),
    ...(isLmsr && { mechanism: 'lmsr', liquidity: random.integer(100, 3000) }),
    ...(hasNewRules && isLmsr && !decided.outcomes && random.oneIn(3) && { odds: 'yes=80,no=20' }),
    ...(hasNewRules && random.oneIn(4) && { description: 'Terms.' }),
    ...decided
  }
}

function marketMoves(scene) {
  const { cluster, clients, random, anyone, markets, traders, hasNewRules } = scene
  const on = (states, move) => () => {
    const market = random.pick(
      random.oneIn(20) ? markets : markets.filter(({ state }) => states.includes(state))
    )
    if (!market) return
    const { market_id, outcomes, oracle_address } = market
    const outcome = random.oneIn(10) ? 'void' : random.pick(outcomes)
    const oracle = clients.accountOf(oracle_address) ?? anyone()
    const isSplit = hasNewRules && random.oneIn(8)
    const ruling = isSplit ? { split: { [outcomes[0]]: 70, [outcomes[1]]: 30 } } : { outcome }
    move({ market, oracle, id: { market_id }, answer: { market_id, ...ruling } })
  }

  const trade = ({ market, id }) => {
    const trader = anyone()
    const order = { ...id, side: random.pick(market.outcomes) }
    const op = market.mechanism === 'pool' ? 'market_stake' : 'market_buy'
    clients.send(trader, { op, ...order, amount: random.integer(1, 900) })
    if (op === 'market_buy' && random.oneIn(2))
      clients.send(trader, { op: 'market_sell', ...order, shares: random.integer(1, 300) })
    traders.set(id.market_id, [...(traders.get(id.market_id) ?? []), trader])
  }
  const closeAndResolve = ({ oracle, id, answer }) => {
    clients.send(oracle, { op: 'market_close', ...id })
    if (!random.oneIn(4)) clients.send(oracle, { op: 'market_resolve', ...answer })
  }
  const vote = ({ answer }) => {
    for (const machine of cluster.running) void clients.run(machine, { op: 'market_vote', ...answer })
  }
  const traderIn = ({ market_id }) => random.pick(traders.get(market_id) ?? []) ?? anyone()
  const claim = ({ id }) => clients.send(traderIn(id), { op: 'market_claim', ...id })
  const claimAll = ({ id }) => {
    const market_ids = markets.slice(0, 32).map(({ market_id }) => market_id)
    clients.send(traderIn(id), { op: 'market_claim_all', market_ids })
  }
  const newMoves = [
    [2, on(['open', 'closed'], ({ oracle, id }) => clients.send(oracle, { op: 'market_accept', ...id }))],
    [1, on(['open'], ({ oracle, id }) => clients.send(oracle, { op: 'market_cancel', ...id }))],
    // In a silent oracle's place.
    [2, on(['closed'], ({ answer }) => clients.send(anyone(), { op: 'market_resolve', ...answer }))],
    [2, on(['resolved', 'void'], claimAll)]
  ]

  return [
    [
      markets.length === 0 ? 12 : markets.length < MAX_MARKETS ? 3 : 1,
      () => clients.send(anyone(), newMarket(scene))
    ],
    [14, on(['open'], trade)],
    [3, on(['open'], closeAndResolve)],
    [1, on(['closed'], ({ oracle, answer }) => clients.send(oracle, { op: 'market_resolve', ...answer }))],
    [
      3,
      on(['proposed', 'disputed'], ({ answer }) =>
        clients.send(anyone(), { op: 'market_dispute', ...answer })
      )
    ],
    [2, on(['disputed'], vote)],
    [6, on(['resolved', 'void'], claim)],
    ...(hasNewRules ? newMoves : [])
  ]
}

/** Periods are long, so that the schedule decides when a deadline passes, and never a slow machine. */
export async function newDeal({ author, random, hasNewRules }) {
  const terms = { period: '1h', duration: random.pick(['4h', '4d', '40d']), samples: 3, max_misses: 1 }
  // The real host names no region, so only the cheat can take a deal that asks for one.
  const wishes =
    hasNewRules && random.pick([{}, {}, { regions: ['eu'] }, { max_latency: '1ms' }, { max_latency: '3m' }])
  return {
    op: 'hosting_create',
    cores: [await author.write()],
    price: 1,
    collateral: 50,
    replicas: 2,
    ...terms,
    ...wishes
  }
}

export function stakeAsCheat({ cluster, clients, cheat }, { hosting_id, version, periods, regions }) {
  const { account, server } = cheat
  const signature = hex(sign(serverDigest(cluster.subnet, account.address), server.secretKey))
  const slot = { hosting_id, version, periods, server: hex(server.publicKey), signature }
  clients.send(account, { op: 'hosting_stake', ...slot, region: regions?.[0] })
}

function hostingMoves(scene) {
  const { cluster, clients, random, anyone, author, sponsor, cheat } = scene
  // Real sponsors manage their own deals.
  const deals = scene.deals.filter((deal) => clients.accountOf(deal.sponsor))
  const running = deals.filter(({ state, hosts }) => state !== 'ended' && hosts.length === 0)
  const on = (candidates, move) => () => {
    const deal = random.pick(candidates)
    return deal && move(deal, { hosting_id: deal.hosting_id })
  }
  const bySponsor = (op, candidates, fieldsOf = () => ({})) =>
    on(candidates, async (deal, id) => {
      clients.send(clients.accountOf(deal.sponsor), { op, ...id, ...(await fieldsOf(deal)) })
    })
  const leave = (_, id) => {
    const host = cluster.machines.get(HOST)
    if (host.node && random.oneIn(2)) void clients.run(host, { op: 'hosting_leave', ...id })
    else clients.send(cheat.account, { op: 'hosting_leave', ...id })
  }
  const create = async () => {
    if (running.length >= MAX_DEALS || scene.hasNewDeal) return
    scene.hasNewDeal = true
    clients.send(anyone(), await newDeal(scene))
  }
  const rarely = (move) => () => random.oneIn(3) && move()

  return [
    [sponsor ? 2 : 0, () => sponsor.publish()],
    [1, rarely(create)],
    [
      1,
      rarely(
        bySponsor('hosting_update', running, async ({ cores }) => ({
          cores: [await author.write(cores[0].key)]
        }))
      )
    ],
    [1, rarely(bySponsor('hosting_extend', running, () => ({ duration: '2h' })))],
    [1, rarely(bySponsor('hosting_challenge', running))],
    [1, rarely(rarely(bySponsor('hosting_cancel', running)))],
    [1, bySponsor('hosting_claim', deals)],
    [1, rarely(on(running, (deal) => stakeAsCheat(scene, deal)))],
    [1, rarely(on(running, leave))],
    [1, on(deals, (_, id) => clients.send(anyone(), { op: 'hosting_resolve', ...id }))]
  ]
}

export async function dealsOn(node) {
  const { items } = await node.view((ctx) => hostingList.run(ctx, { limit: 100 }))
  const detailsOf = ({ hosting_id }) =>
    node.view((ctx) => hostingGet.run(ctx, { hosting_id: Number(hosting_id) }))
  return Promise.all(items.map(detailsOf))
}

/** Sends a few dozen transactions at once, and waits for none of them. */
export async function sendWave(world, random) {
  const node = world.cluster.foremost
  const { items: markets } = await node.view((ctx) => marketList.run(ctx, { limit: 100 }))
  const anyone = () => random.pick(world.clients.accounts)
  const hasNewRules = (await world.cluster.terms()).rules > 1
  const [deals, invitations] = await Promise.all([dealsOn(node), invitationsOn(node)])
  const scene = { ...world, random, anyone, markets, hasNewRules, deals, invitations }
  const kinds = [ledgerMoves, marketMoves, hasNewRules && invitationMoves, world.author && hostingMoves]
  const moves = kinds.filter(Boolean).flatMap((kind) => kind(scene))
  for (let count = 0; count < MOVES_A_WAVE; count++) await random.weighted(moves)()
}
