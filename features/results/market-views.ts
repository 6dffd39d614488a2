// Markets and positions, for people.
import { exactSpan, grouped, percent, relative } from '../../contract/kernel/words.ts'
import { VOID_REASONS } from '../../contract/markets/catalog.ts'
import { quote } from '../commands/syntax.ts'
import { dateText } from '../dates/dates.ts'
import type { Data } from '../op-types.ts'
import { type Frame, type Line, paragraph } from './layout.ts'
import { acceptance, canBeVoid, voidPayout } from './market-terms.ts'
import { bar } from './progress.ts'
import { heading, showData, showMoney, table } from './values.ts'

type Summary = Data<'market_list'>['items'][number]
type Market = Data<'market_get'>

const CHANCE_BAR_COLUMNS = 12

function stateOf({ state, outcome }: Pick<Summary, 'state' | 'outcome'>): string {
  return state === 'resolved' ? `resolved: ${outcome}` : state
}

/** A pool's stakes are credits, and a market maker's are shares. */
function showHeld(held: number, { mechanism }: Pick<Summary, 'mechanism'>, frame: Frame): string {
  return mechanism === 'pool' ? showMoney(held, frame) : grouped(held)
}

function holdingOf(
  stakes: Readonly<Record<string, number>>,
  market: Pick<Summary, 'mechanism'>,
  frame: Frame
): string[] {
  return Object.entries(stakes).flatMap(([name, held]) =>
    held > 0 ? [`${showHeld(held, market, frame)} on ${name}`] : []
  )
}

function favouriteOf({ outcomes, prices, total_pool }: Summary): string | null {
  const [first = ''] = outcomes.toSorted((a, b) => (prices[b] ?? 0) - (prices[a] ?? 0))
  return total_pool > 0 ? `${first} ${percent(prices[first] ?? 0)}` : null
}

export function marketList({ items, ...page }: Data<'market_list'>, frame: Frame): Line[] {
  const rows = items.map((market) => ({
    id: market.market_id,
    question: market.question,
    state: stateOf(market),
    favourite: favouriteOf(market),
    pool: market.total_pool,
    closes_at: market.state === 'open' ? market.closes_at : null,
    category: market.category
  }))
  return showData({ ...page, items: rows }, frame)
}

function dated(timeMs: number, { nowMs }: Frame): string {
  return `${dateText(timeMs)} (${relative(timeMs, nowMs)})`
}

export function marketCreated(
  { market_id, closes_at, resolve_by_at }: Data<'market_create'>,
  frame: Frame
): Line[] {
  return showData(
    { market_id, closes: dated(closes_at, frame), answer_due: dated(resolve_by_at, frame) },
    frame
  )
}

function description({ description }: Market, { columns }: Frame): Line[] {
  const lines = description?.split(/\r?\n/).flatMap((part) => paragraph(part, columns - 2)) ?? []
  return lines.map(({ text }) => ({ text: `  ${text}` }))
}

function nextStep(
  { market_id, state, mechanism, outcomes, position, answer_by_at }: Market,
  frame: Frame
): string | undefined {
  if (position?.claimable)
    return `Claim ${showMoney(position.claimable, frame)} with: /market_claim --market-id ${market_id}`
  if (state === 'closed' && answer_by_at)
    return `Answer in its oracle's place: /market_resolve --market-id ${market_id} --outcome …`
  if (state === 'proposed') return `If that is wrong: /market_dispute --market-id ${market_id} --outcome …`
  if (state !== 'open') return undefined
  const op = mechanism === 'pool' ? 'market_stake' : 'market_buy'
  return `Take a side: /${op} --market-id ${market_id} --side ${quote(outcomes[0] ?? '')} --amount ${frame.money ? 1 : 100}`
}

export function market(data: Market, frame: Frame): Line[] {
  const { position, mechanism, proposal } = data
  const isSettled = data.settled_at !== null
  const outcomes = data.outcomes.map((name) => ({
    outcome: name === data.outcome ? `${name} ✓` : name,
    chance: `${bar(data.prices[name] ?? 0, CHANCE_BAR_COLUMNS)} ${percent(data.prices[name] ?? 0).padStart(4)}`,
    [mechanism === 'pool' ? 'pool' : 'shares']: data.pools[name],
    yours:
      position && frame.money ? showHeld(position.stakes[name] ?? 0, data, frame) : position?.stakes[name],
    would_pay_you: isSettled ? null : position?.payouts[name]
  }))
  const terms = {
    state: data.void_reason ? `void: ${VOID_REASONS[data.void_reason]}` : stateOf(data),
    [mechanism === 'pool' ? 'total_pool' : 'market_maker_holds']: data.total_pool,
    staking: isSettled ? null : data.state === 'open' ? `closes ${dated(data.closes_at, frame)}` : 'closed',
    answer_due: isSettled || proposal ? null : dated(data.resolve_by_at, frame),
    anybody_may_answer:
      data.state === 'closed' && data.answer_by_at ? `until ${dated(data.answer_by_at, frame)}` : null,
    if_void: canBeVoid(data) ? voidPayout(data, frame.money) : null,
    settled_at: data.settled_at,
    category: data.category,
    oracle: data.oracle_address,
    oracle_has_accepted: isSettled ? null : acceptance(data, frame.money),
    oracle_has_staked: data.oracle_stakes && holdingOf(data.oracle_stakes, data, frame),
    oracle_fee_bps: data.oracle_fee_bps || null,
    source: data.source,
    dispute_window: data.dispute_window_ms
      ? `${exactSpan(data.dispute_window_ms)}, for a bond of ${showMoney(data.dispute_bond, frame)}`
      : null,
    proposal: proposal && `${proposal.outcome}, by ${proposal.proposer}`,
    dispute_by: data.state === 'proposed' && proposal ? dated(proposal.dispute_by_at, frame) : null,
    vote_by: data.dispute && !isSettled ? dated(data.dispute.vote_by_at, frame) : null,
    disputes: data.dispute && data.disputes.map(({ disputer, outcome }) => ({ disputer, outcome })),
    votes: data.votes.length > 0 ? data.votes : null,
    your_payout: position?.claimed ? `${showMoney(position.payout ?? 0, frame)}, claimed` : position?.payout
  }
  const step = nextStep(data, frame)
  return [
    ...heading(`Market ${data.market_id}: ${data.question}`, frame),
    ...description(data, frame),
    ...table(outcomes, frame),
    { text: '' },
    ...showData(terms, frame),
    ...(step ? [{ text: `  ${step}`, tone: 'faint' } as const] : [])
  ]
}

export function stakes({ items, ...page }: Data<'my_stakes'>, frame: Frame): Line[] {
  const rows = items.map((line) => ({
    id: line.market_id,
    question: line.question,
    state: stateOf(line),
    holding: holdingOf(line.stakes, line, frame),
    payout: line.payout,
    claimable: line.claimable || null
  }))
  return showData({ ...page, items: rows }, frame)
}

export function priceHistory({ outcomes, items, ...page }: Data<'market_history'>, frame: Frame): Line[] {
  const rows = items.map(({ time, prices }) => {
    return { time, prices: outcomes.map((name) => `${name} ${percent(prices[name] ?? 0).padStart(4)}`) }
  })
  return showData({ ...page, items: rows }, frame)
}

export function activity({ items, ...page }: Data<'market_activity'>, frame: Frame): Line[] {
  return showData({ ...page, items: items.map(({ time, text }) => ({ time, event: text })) }, frame)
}

export function leaderboard({ items, ...page }: Data<'leaderboard'>, frame: Frame): Line[] {
  return showData(
    { ...page, items: items.map((row) => ({ ...row, win_rate: percent(row.win_rate) })) },
    frame
  )
}
