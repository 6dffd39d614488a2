// What the state holds about a market. A trade rewrites the book and one position, and never the market.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Reading } from '../kernel/context.ts'
import { reject } from '../kernel/errors.ts'
import { Table } from '../kernel/table.ts'
import type { Escrow } from '../ledger/money.ts'

export const STATES = ['open', 'closed', 'proposed', 'disputed', 'resolved', 'void'] as const
export const MECHANISMS = ['pool', 'lmsr'] as const
export const COMPARISONS = ['>', '>=', '<', '<=', '==', '!='] as const

export type MarketState = (typeof STATES)[number]
export type Mechanism = (typeof MECHANISMS)[number]

/** A weight for each outcome, in lowest terms. */
export type Weights = readonly number[]

/** The winner's place in its market's list, the weights of a split, or that there is to be no winner. */
export type Answer = number | Weights | 'void'

/** The places of the outcomes in a market that a feed or a deal decides. */
export const YES = 0
export const NO = 1

export interface Outcome {
  /** As the creator wrote it. */
  readonly name: string
  /** What a typed side is matched against. */
  readonly key: string
}

export interface Feed {
  readonly url: string
  readonly path: string
  readonly op: (typeof COMPARISONS)[number]
  /** JSON text, since it may be a fraction and the state holds none. */
  readonly value: string
}

export interface Cover {
  readonly hostingId: number
  /** The deal's count of lapses when the market was made. The next one settles it. */
  readonly lapses: number
}

/** An answer with a bond behind it. */
export interface Assertion {
  readonly by: Address
  readonly answer: Answer
  /** The end of the time to dispute it or, for a dispute, to vote on it. */
  readonly untilMs: number
}

export type VoidReason =
  | 'oracle_ruled'
  | 'oracle_missed'
  | 'feed_failed'
  | 'voted'
  | 'undecided'
  | 'deal_cancelled'
  | 'deal_extended'
  | 'cancelled'

export interface Market {
  readonly id: number
  /** The version that it was made under. Absent for the first. */
  readonly rules?: number
  readonly question: string
  readonly category?: string
  readonly outcomes: readonly Outcome[]
  readonly mechanism: Mechanism
  /** 0 in a pool. */
  readonly liquidity: number
  /** Where a market maker's prices start; even if absent. */
  readonly odds?: Weights
  readonly creator: Address
  /** Exactly one of `oracle`, `feed` and `cover` decides the market. */
  readonly oracle?: Address
  readonly feed?: Feed
  readonly cover?: Cover
  readonly feeBps: number
  readonly disputeWindowMs: number
  readonly bond: number
  readonly createdAtMs: number
  readonly closesAtMs: number
  readonly resolveByMs: number

  readonly state: MarketState
  /** The oracle has taken on the duty, and has put up the bond if there is one. */
  readonly isAccepted?: true
  /** Present once the oracle has missed its deadline: until when anybody may answer. */
  readonly openUntilMs?: number
  readonly proposal?: Assertion
  /** The first dispute. Its `untilMs` ends the vote on them all. */
  readonly dispute?: Assertion
  readonly laterDisputes?: readonly Assertion[]
  /** Each indexer's latest word on a dispute or a feed. */
  readonly votes?: readonly (readonly [indexer: Address, answer: Answer])[]
  /** Present once the market is resolved or void. */
  readonly ruling?: { readonly answer: Answer; readonly atMs: number; readonly reason?: VoidReason }
}

export interface Book {
  /** For each outcome: the money staked on it, or the shares of it that traders hold. */
  readonly totals: readonly number[]
  /** Everything paid in, less what sellers took out. Claims leave it alone. */
  readonly pot: number
  /** The last account to open a position. */
  readonly newest?: Address
}

export interface Position {
  readonly marketId: number
  /** This account's part of the book's totals. */
  readonly held: readonly number[]
  /** What it paid for them, less what it got from sales. */
  readonly cost: number
  /** The account that came before it. The chain lists a market's positions without costing a put. */
  readonly previous?: Address
  readonly isClaimed?: true
}

/** Who can move a market on: its oracle, the indexers by a feed or by a vote, or any trader. */
export type Actor = Address | 'feed' | 'voters' | 'traders'

/** A market that waits for an actor: from when, and until when. */
export interface Duty {
  readonly marketId: number
  readonly closedAtMs: number
  readonly resolveByMs: number
}

// A market and its book are read together. Side by side, one walk down the tree finds both.
export const markets = new Table<[id: number, 'terms'], Market>('market')
export const books = new Table<[id: number, 'book'], Book>('market')
/** Apart from the terms, which every trade reads. */
export const descriptions = new Table<number, string>('market_description')
export const positions = new Table<[Address, marketId: number], Position>('market_position')
export const duties = new Table<[Actor, marketId: number], Duty>('market_duty')

export function potOf(marketId: number): Escrow {
  return ['market', marketId]
}

/** The owner comes first, so that one scan finds all of an account's bonds. */
export function bondOf(owner: Address, marketId?: number): Escrow {
  return marketId === undefined ? ['market_bond', owner] : ['market_bond', owner, marketId]
}

export async function requireMarket(ctx: Reading, id: number): Promise<Market> {
  return (await markets.get(ctx, [id, 'terms'])) ?? reject('not_found', { kind: 'market', id: String(id) })
}

/** For an id that the state itself gave. */
export async function marketOf(ctx: Reading, id: number): Promise<Market> {
  const market = await markets.get(ctx, [id, 'terms'])
  assert(market, 'a market that the state refers to exists')
  return market
}

export async function bookOf(ctx: Reading, id: number): Promise<Book> {
  const book = await books.get(ctx, [id, 'book'])
  assert(book, 'every market has a book')
  return book
}

/** Each weight as a percentage of them all, to two places. */
export function percentagesOf(weights: Weights): number[] {
  const sum = weights.reduce((total, weight) => total + weight)
  return weights.map((weight) => Math.round((weight * 10_000) / sum) / 100)
}

/** "yes", "void", or "yes 70%, no 30%". */
export function nameOf(market: Market, answer: Answer): string {
  if (answer === 'void') return answer
  if (typeof answer === 'number') return market.outcomes[answer]?.name ?? ''
  return percentagesOf(answer)
    .flatMap((percent, index) => (percent > 0 ? [`${nameOf(market, index)} ${percent}%`] : []))
    .join(', ')
}

export function isSplit(answer: Answer): answer is Weights {
  return typeof answer === 'object'
}

export function isSameAnswer(a: Answer, b: Answer): boolean {
  return isSplit(a) && isSplit(b) ? a.every((weight, index) => weight === b[index]) : a === b
}

export function disputesOf({ dispute, laterDisputes = [] }: Market): Assertion[] {
  return dispute ? [dispute, ...laterDisputes] : []
}

/** Whether anybody but `owner` has ever had a position. */
export async function hasOthers(ctx: Reading, id: number, owner: Address): Promise<boolean> {
  const { newest } = await bookOf(ctx, id)
  if (newest !== owner) return newest !== undefined
  return (await positions.get(ctx, [owner, id]))?.previous !== undefined
}

/** The same amounts, with `change` added to one. */
export function added(amounts: readonly number[], index: number, change: number): number[] {
  return amounts.with(index, (amounts[index] ?? 0) + change)
}
