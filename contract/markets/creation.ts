import type { TxContext } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { address, amount, choice, duration, integer, optional, text, withDefault } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { optionalSince, since } from '../kernel/rules.ts'
import type { ArgsOf } from '../kernel/schema.ts'
import type { Reads } from '../kernel/state.ts'
import { nextId } from '../kernel/table.ts'
import { DAY_MS } from '../kernel/words.ts'
import { accountOf, openAccount } from '../ledger/accounts.ts'
import * as ledger from '../ledger/money.ts'
import { MAX_TIME_MS } from '../limits.ts'
import { subnetOf } from '../membership/subnet.ts'
import { takeBond } from './bonds.ts'
import { emit, reject } from './catalog.ts'
import { requireFeed } from './feeds.ts'
import { category, outcomes, source } from './fields.ts'
import { requireCover } from './insurance.ts'
import { saveMarket } from './lifecycle.ts'
import { confusionIn } from './lookalikes.ts'
import {
  books,
  descriptions,
  type Market,
  MECHANISMS,
  NO,
  positions,
  potOf,
  type Weights,
  YES
} from './market.ts'
import { marketRules } from './rules.ts'
import { percentages, requireWeights } from './weights.ts'

const DEFAULT_BOND = 100
/** 1 TNK. A hundred of a backed subnet's credits would deter nobody. */
const DEFAULT_BACKED_BOND = 100_000_000
const MAX_DEADLINE_MS = 3650 * DAY_MS

/** In milliseconds since 1970. The sender's node reads dates, since that takes a clock and a time zone. */
const moment = (help: string) => since(2, optional(integer(help, { max: MAX_TIME_MS })))

async function defaultBond(ctx: Reads): Promise<number> {
  return (await subnetOf(ctx)).msbNetwork ? DEFAULT_BACKED_BOND : DEFAULT_BOND
}

const fields = {
  question: text('What is to be decided.', { max: 1000 }),
  closes_in: optionalSince(2, duration('How long staking lasts.'), 'closes_at'),
  resolve_by: optionalSince(2, duration('How long from now the oracle has to answer.'), 'resolve_by_at'),
  category: optional(category('A word to list it under.')),
  oracle_address: optional(address('Who gives the answer; you if left out.')),
  outcomes: withDefault(outcomes, ['yes', 'no']),
  oracle_fee_bps: withDefault(
    integer("The oracle's fee, in hundredths of a percent of the pool.", { max: 1000 }),
    0
  ),
  dispute_window: withDefault(duration("How long the oracle's answer can be disputed.", { minMs: 0 }), 0),
  dispute_bond: optional(
    amount(
      `What the oracle and a disputer each put up; ${DEFAULT_BOND} if left out, or 1 TNK on a backed subnet.`,
      { min: 0 }
    )
  ),
  mechanism: withDefault(choice('A shared pool, or shares from a market maker (lmsr).', MECHANISMS), 'pool'),
  liquidity: optional(amount('For lmsr: what you put up, and the most that you can lose.')),
  source: optional(source),
  closes_at: moment('When staking ends, in place of closes_in.'),
  resolve_by_at: moment('When the answer is due, in place of resolve_by.'),
  description: since(
    2,
    optional(text('The terms: what counts as each outcome, and by which source.', { max: 4000 }))
  ),
  odds: since(2, optional(percentages('For lmsr: where prices start, as in yes=80,no=20; even if left out.')))
}

type Terms = ArgsOf<typeof fields>

type Deadlines = Pick<Market, 'closesAtMs' | 'resolveByMs'>

function requireDeadline(
  ctx: TxContext,
  terms: Terms,
  span: 'closes_in' | 'resolve_by',
  date: 'closes_at' | 'resolve_by_at'
): number {
  const [inMs, atMs] = [terms[span], terms[date]]
  if (inMs !== undefined && atMs !== undefined)
    rejectField(date, `takes the place of "${span}": give one of them`)
  if (inMs !== undefined) return ctx.clock.nowMs + inMs
  if (atMs === undefined) rejectField(span, `is needed, or else "${date}"`)
  if (!ctx.clock.isBefore(atMs)) rejectField(date, 'is in the past')
  if (atMs > ctx.clock.nowMs + MAX_DEADLINE_MS) rejectField(date, 'is over 3,650 days away')
  return atMs
}

function requireDeadlines(ctx: TxContext, terms: Terms): Deadlines {
  const closesAtMs = requireDeadline(ctx, terms, 'closes_in', 'closes_at')
  const resolveByMs = requireDeadline(ctx, terms, 'resolve_by', 'resolve_by_at')
  if (resolveByMs > closesAtMs) return { closesAtMs, resolveByMs }
  if (terms.resolve_by_at !== undefined) rejectField('resolve_by_at', 'must be later than the close')
  if (terms.closes_at !== undefined)
    rejectField('resolve_by', 'must be later than "closes_at": it counts from now')
  rejectField('resolve_by', 'must be later than "closes_in": both count from now')
}

function requireConsistent(ctx: TxContext, terms: Terms): void {
  const confusion = marketRules(ctx.rules).joinsLookalikes && confusionIn(terms.outcomes)
  if (confusion) reject('outcomes_alike', { field: 'outcomes', ...confusion })
  if (terms.mechanism === 'pool' && terms.odds) rejectField('odds', 'goes with "mechanism": "lmsr"')
  if (terms.mechanism === 'lmsr' && !terms.liquidity) rejectField('liquidity', 'is needed for an lmsr market')
  if (terms.mechanism === 'pool' && terms.liquidity) rejectField('liquidity', 'goes with "mechanism": "lmsr"')
  if (terms.dispute_bond && terms.dispute_window === 0)
    rejectField('dispute_bond', 'needs a "dispute_window"')
  if (!terms.source) return

  for (const field of ['oracle_address', 'oracle_fee_bps', 'dispute_window'] as const) {
    if (terms[field]) rejectField(field, 'does not go with "source", which decides in place of an oracle')
  }
  const keys = terms.outcomes.map(({ key }) => key)
  if (keys.length > 2 || keys[YES] !== 'yes' || keys[NO] !== 'no') {
    rejectField('outcomes', 'must be yes and no when there is a "source"')
  }
}

function requireOdds({ odds, outcomes }: Terms, id: number, rules?: number): Weights | undefined {
  const weights = odds && requireWeights({ id, rules, outcomes }, odds, 'odds')
  if (weights?.includes(0)) rejectField('odds', 'must give every outcome more than 0')
  return weights
}

/** Who or what gives the answer, and by when. */
async function deciderOf(
  ctx: TxContext,
  terms: Terms,
  { closesAtMs, resolveByMs }: Deadlines
): Promise<Pick<Market, 'oracle' | 'feed' | 'cover'> & Deadlines> {
  if (!terms.source) return { oracle: terms.oracle_address ?? ctx.sender, closesAtMs, resolveByMs }

  const { hosting_id: hostingId, ...feed } = terms.source
  if (hostingId === undefined) return { feed: await requireFeed(ctx, feed), closesAtMs, resolveByMs }
  if (Object.keys(feed).length > 0) rejectField('source', 'takes either a feed or "hosting_id", not both')
  const { cover, endsAtMs } = await requireCover(ctx, hostingId)
  return { cover, closesAtMs: Math.min(closesAtMs, endsAtMs), resolveByMs: endsAtMs }
}

/** Checked as one sum, so that the error gives the whole cost, and says that the bond is part of it. */
async function requireFunds(ctx: TxContext, { liquidity, bond }: Market): Promise<void> {
  const { balance } = await accountOf(ctx, ctx.sender)
  if (bond === 0 || liquidity > balance || bond <= balance - liquidity) return
  reject('insufficient_funds', { needed: liquidity + bond, balance, bond, field: 'dispute_bond' })
}

/** A market maker's creator has a position from the start, through which it claims what is left. */
async function openBook(ctx: TxContext, { id, outcomes, liquidity }: Market): Promise<void> {
  const totals = outcomes.map(() => 0)
  await ledger.lock(ctx, ctx.sender, potOf(id), liquidity)
  books.put(ctx, [id, 'book'], { totals, pot: liquidity, newest: liquidity > 0 ? ctx.sender : undefined })
  if (liquidity > 0) positions.put(ctx, [ctx.sender, id], { marketId: id, held: totals, cost: 0 })
}

export const marketCreate = defineOp({
  name: 'market_create',
  code: 40,
  weight: 1,
  summary: 'Open a market on a question.',
  fields,
  example: {
    question: 'Will it rain in Lisbon tomorrow?',
    closes_in: '12h',
    resolve_by: '3d',
    category: 'weather'
  },
  // Room for 64 long names in a script of three bytes a letter.
  maxBytes: 32 * 1024,
  async run(ctx, terms) {
    const deadlines = requireDeadlines(ctx, terms)
    requireConsistent(ctx, terms)
    const decider = await deciderOf(ctx, terms, deadlines)
    const id = await nextId(ctx, 'market')
    const rules = ctx.rules === 1 ? undefined : ctx.rules

    const market = saveMarket(ctx, {
      id,
      rules,
      question: terms.question,
      category: terms.category,
      outcomes: terms.outcomes,
      mechanism: terms.mechanism,
      liquidity: terms.liquidity ?? 0,
      odds: requireOdds(terms, id, rules),
      creator: ctx.sender,
      feeBps: terms.oracle_fee_bps,
      disputeWindowMs: terms.dispute_window,
      bond: terms.dispute_window > 0 ? (terms.dispute_bond ?? (await defaultBond(ctx))) : 0,
      createdAtMs: ctx.clock.nowMs,
      ...decider,
      state: 'open',
      isAccepted: (marketRules(ctx.rules).bindsOracle && decider.oracle === ctx.sender) || undefined
    })
    if (market.isAccepted) await requireFunds(ctx, market)
    await openBook(ctx, market)
    if (market.isAccepted) await takeBond(ctx, market)
    if (terms.description) descriptions.put(ctx, id, terms.description)
    if (market.oracle) await openAccount(ctx, market.oracle)

    const created = {
      market_id: String(market.id),
      closes_at: market.closesAtMs,
      resolve_by_at: market.resolveByMs
    }
    emit(ctx, 'market_created', {
      ...created,
      question: market.question,
      category: market.category ?? null,
      outcomes: market.outcomes.map(({ name }) => name),
      mechanism: market.mechanism,
      liquidity: market.liquidity,
      creator: market.creator,
      oracle_address: market.oracle ?? null
    })
    return created
  }
})
