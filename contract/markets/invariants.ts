import type { Address } from '../kernel/address.ts'
import type { Reading } from '../kernel/context.ts'
import type { Invariant } from '../kernel/op.ts'
import { lastId } from '../kernel/table.ts'
import { timerRows } from '../kernel/timers.ts'
import { escrowed } from '../ledger/money.ts'
import { assertionsOf, silentOracleOf } from './bonds.ts'
import { deadline, dueOf } from './lifecycle.ts'
import {
  type Answer,
  type Book,
  bondOf,
  bookOf,
  type Market,
  marketOf,
  nameOf,
  type Position,
  positions,
  potOf
} from './market.ts'
import { dueTo, payoutsOf } from './payouts.ts'
import { tallies } from './remainder.ts'

type Holder = readonly [owner: Address, position: Position]

function sumOver(holders: readonly Holder[], amountOf: (holder: Holder) => number): bigint {
  return holders.reduce((sum, holder) => sum + BigInt(amountOf(holder)), 0n)
}

async function* allMarkets(ctx: Reading): AsyncIterable<Market> {
  const last = await lastId(ctx, 'market')
  for (let id = 1; id <= last; id++) yield marketOf(ctx, id)
}

async function holdersByMarket(ctx: Reading): Promise<Map<number, Holder[]>> {
  const found = new Map<number, Holder[]>()
  for await (const { cursor, row } of positions.scan(ctx)) {
    const holders = found.get(row.marketId) ?? []
    holders.push([cursor.slice(0, cursor.indexOf('/')), row])
    found.set(row.marketId, holders)
  }
  return found
}

function unsettledProblem(market: Market, book: Book, holders: Holder[], escrow: bigint): string | undefined {
  if (escrow !== BigInt(book.pot)) return `holds ${escrow}, but its pot is ${book.pot}`
  for (const [index, total] of book.totals.entries()) {
    const held = sumOver(holders, ([, position]) => position.held[index] ?? 0)
    if (held !== BigInt(total))
      return `has ${total} on ${nameOf(market, index)}, but its positions have ${held}`
  }
  const answers: Answer[] = [...book.totals.keys(), 'void']
  for (const answer of answers) {
    const payouts = payoutsOf(market, book, answer)
    const owed = sumOver(holders, ([, { held }]) => payouts.payoutOf(held)) + BigInt(Math.max(0, payouts.fee))
    if (owed > escrow) return `holds ${escrow}, but would owe ${owed} on ${nameOf(market, answer)}`
  }
  return undefined
}

async function potProblem(ctx: Reading, market: Market, holders: Holder[]): Promise<string | undefined> {
  const book = await bookOf(ctx, market.id)
  const escrow = BigInt(await escrowed(ctx, potOf(market.id)))
  if (!market.ruling) return unsettledProblem(market, book, holders, escrow)

  const payouts = payoutsOf(market, book, market.ruling.answer)
  let owed = sumOver(holders, ([owner, position]) =>
    position.isClaimed ? 0 : dueTo(market, payouts, owner, position)
  )
  if (await tallies.get(ctx, market.id)) {
    owed += BigInt(payouts.reserved) - sumOver(holders, ([, { held }]) => payouts.payoutOf(held))
  }
  return owed === escrow ? undefined : `holds ${escrow}, but owes ${owed}`
}

async function bondProblem(ctx: Reading, market: Market): Promise<string | undefined> {
  const owners = [silentOracleOf(market), ...assertionsOf(market).map(({ by }) => by)].filter(
    (owner) => owner !== undefined
  )
  const owed = market.ruling ? 0 : owners.length * market.bond
  let held = 0
  for (const owner of new Set(owners)) held += await escrowed(ctx, bondOf(owner, market.id))
  return held === owed ? undefined : `holds ${held} in bonds, but owes ${owed}`
}

const solvency: Invariant = {
  name: 'each market holds what it owes',
  async check(ctx) {
    const holders = await holdersByMarket(ctx)
    for await (const market of allMarkets(ctx)) {
      const problem =
        (await potProblem(ctx, market, holders.get(market.id) ?? [])) ?? (await bondProblem(ctx, market))
      if (problem !== undefined) return `market ${market.id} ${problem}`
    }
    return undefined
  }
}

const exit: Invariant = {
  name: 'each unsettled market has a deadline',
  async check(ctx) {
    for await (const market of allMarkets(ctx)) {
      const waitsForDeal = market.cover !== undefined && market.state === 'closed'
      if (market.ruling || waitsForDeal) continue
      const dueMs = dueOf(market) ?? 0
      const timer = await timerRows.get(ctx, [dueMs, deadline.name, market.id])
      if (!timer) return `market ${market.id} is ${market.state}, but has no timer at ${dueMs}`
    }
    return undefined
  }
}

export const marketInvariants = [solvency, exit]
