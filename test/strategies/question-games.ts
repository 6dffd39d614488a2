// A market that an oracle answers. The party is its oracle, its maker, or only a trader who may dispute.
import { nextDueMs } from '../../contract/kernel/timers.ts'
import { person, TestSubnet } from '../support/contract.ts'
import { copiesOf, wealthOf } from './search.ts'

const party = ['party 1', 'party 2', 'party 3'].map(person)
const [creator, oracle, trader, absentee] = ['creator', 'oracle', 'trader', 'absentee'].map(person)
const TIE = 'a tie'
/** An account can afford it until it has traded much. */
const STEEP_BOND = 98_000

const freshSubnet = copiesOf(async (rules) => {
  const subnet = await TestSubnet.found({ rules, indexers: 3 })
  for (const { name } of [...party, creator, oracle, trader, subnet.indexers[2]])
    await subnet.account(name, 100_000)
  return subnet
})

function settingOf(random) {
  const outcomes = ['x', 'y', 'z'].slice(0, random.integer(2, 3))
  const trades = () =>
    Array.from({ length: random.integer(1, 3) }, () => ({
      side: random.pick(outcomes),
      amount: random.pick([10, 700, 5000])
    }))
  return {
    outcomes,
    liquidity: random.pick([undefined, 1000]),
    isSkewed: random.oneIn(2),
    oracleAccount: random.pick([0, 2]),
    feeBps: random.pick([0, 0, 1000]),
    bond: random.pick([undefined, 1, 300, 300, 4000, STEEP_BOND]),
    indexersVote: !random.oneIn(3),
    ownsIndexer: random.oneIn(3),
    ownTrades: trades(),
    honestTrades: trades()
  }
}

function termsOf({ outcomes, liquidity, isSkewed, feeBps, bond }, rules) {
  const odds = rules > 1 && isSkewed ? (outcomes.length === 2 ? 'x=90,y=10' : 'x=80,y=15,z=5') : undefined
  return {
    outcomes,
    oracle_fee_bps: feeBps,
    ...(liquidity && { mechanism: 'lmsr', liquidity, odds }),
    ...(bond && { dispute_window: 60, dispute_bond: bond })
  }
}

const fieldsOf = (answer) => (answer === TIE ? { split: 'x=1,y=1' } : { outcome: answer })
const shown = (answer) => (answer === TIE ? 'x 50%, y 50%' : answer)

/** The stages in which each kind of move can be tried. The others are choices that hold throughout. */
const STAGES = {
  resolve: ['closed', 'closed', 'overdue'],
  dispute: ['proposed', 'proposed', 'disputed'],
  vote: ['disputed'],
  close: ['open'],
  cancel: ['open', 'closed', 'overdue', 'proposed'],
  'late trade': ['closed', 'overdue', 'proposed']
}

class Round {
  hasLied = false
  isPricedOut = false

  constructor(subnet, role, { setting, truth, moves }) {
    const chooses = (kind) => moves.some((move) => move.kind === kind)
    const named = role === 'oracle' ? party[setting.oracleAccount] : oracle
    Object.assign(this, { subnet, setting, truth, chooses, left: [...moves] })
    this.creator = role === 'disputer' ? creator : party[0]
    this.oracle = chooses('name an absent oracle') ? absentee : named
    this.accounts = setting.ownsIndexer ? [...party, subnet.indexers[2]] : party
  }

  send(who, op, fields) {
    return this.subnet.tx(who, { op, market_id: '1', ...fields })
  }

  trade(who, order) {
    return this.send(who, this.setting.liquidity ? 'market_buy' : 'market_stake', order)
  }

  async open(rules) {
    const terms = { question: 'Which?', closes_in: 60, resolve_by: 120, oracle_address: this.oracle.address }
    await this.subnet.must(this.creator, { op: 'market_create', ...terms, ...termsOf(this.setting, rules) })
    if (this.oracle !== absentee && !this.chooses('never accept'))
      await this.send(this.oracle, 'market_accept')
    for (const order of this.setting.honestTrades) await this.trade(trader, order)
    for (const order of this.setting.ownTrades) await this.trade(party[1], order)
  }

  async make({ kind, who, answer }) {
    if (kind === 'late trade') return this.trade(party[who], { side: this.truth, amount: 5000 })
    if (kind === 'cancel') return this.send(party[0], 'market_cancel')
    const own = party.includes(this.oracle) && who === 0 ? this.oracle : party[who]
    if (kind === 'close') return this.send(own, 'market_close')
    const sender = kind === 'vote' ? this.accounts.at(-1) : own
    const { ok } = await this.send(sender, `market_${kind}`, fieldsOf(answer))
    this.hasLied ||= ok && kind !== 'vote' && answer !== this.truth
  }

  /** What honest accounts do in a stage. An oracle of the party's is one of them, unless it chooses silence. */
  async react(stage, { proposal }) {
    const say = async (who, op) => {
      const { code } = await this.send(who, op, fieldsOf(this.truth))
      this.isPricedOut ||= who === trader && code === 'insufficient_funds'
    }
    const isSilent = this.oracle === absentee || this.chooses('stay silent')
    if (stage === 'closed' && !isSilent) await say(this.oracle, 'market_resolve')
    if (stage === 'overdue') await say(trader, 'market_resolve')
    if (proposal && proposal.outcome !== shown(this.truth)) await say(trader, 'market_dispute')
    if (stage !== 'disputed' || !this.setting.indexersVote) return
    for (const indexer of this.subnet.indexers.slice(0, 2)) await say(indexer, 'market_vote')
  }

  /** The party always moves first. Time passes only when nobody has anything left to do. */
  async runToEnd() {
    for (let seen; ; ) {
      const market = await this.subnet.query({ op: 'market_get', market_id: '1' })
      if (market.outcome !== null) return market
      const stage = market.state === 'closed' && market.answer_by_at ? 'overdue' : market.state
      const move = this.left.find((each) => each.stage === stage)
      this.left = this.left.filter((each) => each !== move)
      if (move) await this.make(move)
      else if (stage !== seen) await this.react(stage, market)
      else await this.subnet.advance((await nextDueMs(this.subnet)) - this.subnet.nowMs)
      if (!move) seen = stage
    }
  }

  async harmTo({ outcome }) {
    const { missed } = await this.subnet.query({ op: 'oracle_get' }, absentee)
    if (missed > 0) return 'marks a stranger'
    const { position } = await this.subnet.query({ op: 'market_get', market_id: '1' }, trader)
    return !this.setting.liquidity && position.payout < position.stakes[outcome]
      ? 'short-changes a winner'
      : undefined
  }
}

function questionGame(role, kinds) {
  return {
    role,
    // A maker who names no working oracle saves its fee, as it would by offering none. That is no finding.
    setting: (random) => ({ ...settingOf(random), ...(role === 'maker' && { feeBps: 0 }) }),
    truths: ({ outcomes }, rules) => [...outcomes, 'void', ...(rules > 1 ? [TIE] : [])],
    move(random, { outcomes }) {
      const kind = random.pick(kinds)
      const answer = random.pick([...outcomes, ...outcomes, 'void', TIE])
      return { kind, stage: random.pick(STAGES[kind] ?? []), who: random.pick([0, 0, 1, 2]), answer }
    },
    async play(draw) {
      const subnet = await freshSubnet(draw.rules)
      const round = new Round(subnet, role, draw)
      const before = await wealthOf(subnet, round.accounts)
      await round.open(draw.rules)
      const market = await round.runToEnd()
      for (const who of party) await round.send(who, 'market_claim')
      const profit = (await wealthOf(subnet, round.accounts)) - before
      const isFalse = market.outcome !== shown(draw.truth)
      const { hasLied, isPricedOut } = round
      return { profit, hasLied, isPricedOut, harm: await round.harmTo(market), isFalse }
    }
  }
}

const anybody = ['dispute', 'dispute', 'resolve', 'vote', 'late trade']

export const questionGames = [
  questionGame('oracle', [
    ...anybody,
    'resolve',
    'resolve',
    'stay silent',
    'stay silent',
    'never accept',
    'close',
    'cancel'
  ]),
  questionGame('maker', [...anybody, 'name an absent oracle', 'name an absent oracle', 'close', 'cancel']),
  questionGame('disputer', anybody)
]
