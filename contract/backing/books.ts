// What a backed subnet holds on the MSB, and what it owes.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context, Reading } from '../kernel/context.ts'
import type { Reads, Writes } from '../kernel/state.ts'
import { Table } from '../kernel/table.ts'
import * as ledger from '../ledger/money.ts'
import { type MsbNetwork, subnetOf } from '../membership/subnet.ts'
import { emit, type Halt, reject } from './catalog.ts'
import { type Units, unitsOf } from './msb.ts'

const TNK = 100_000_000

export interface Books {
  /** The id of the treasury that takes deposits and pays withdrawals; 0 until there is one. */
  readonly active: number
  /** Every entry of the MSB's log before this position has been dealt with. */
  readonly cursor: number
  /** As a majority of indexers last reported it. */
  readonly txv: string | null
  readonly txvSinceMs: number
  /** What a transfer costs its sender, likewise. In credits, rounded up. */
  readonly fee: number
  /** Owed besides the supply: what was not credited, and refunds that are under way. */
  readonly owed: Units
  /** Late deposits that never reached the reserves. They are credited as the surplus allows. */
  readonly arrears: Units
  readonly treasuryCap: number
  readonly dailyCap: number
  /** The credits withdrawn in each hour of the last day. */
  readonly withdrawn: readonly (readonly [hour: number, credits: number])[]
  readonly halt: Halt | null
  /** A new treasury is ready, and nobody can pay for the sweep. */
  readonly lacksSweepFee: boolean
  readonly reviewAtMs: number | null
}

/** A key that is shared among holders. */
export interface SharedKey {
  readonly address: Address
  readonly holders: readonly Address[]
  /** How many of them it takes to sign: a majority of the indexers, even if some of those have no share yet. */
  readonly threshold: number
  /** By holder, as the next two are: the public side of its share. */
  readonly verifyingShares: readonly string[]
  /** Its share, sealed for its account's key. So its recovery phrase is a backup of the share. */
  readonly sealedShares: readonly string[]
}

export interface Treasury {
  readonly id: number
  readonly key: SharedKey
  /** Whom it was made for. Its key may be handed on to others, but that voids no earlier share. */
  readonly indexers: readonly Address[]
  /** Its balance, going by the transfers that a majority has reported. */
  readonly held: Units
  /** The part of that which counts as reserves. */
  readonly reserves: Units
  /** The part that came after it was retired. Its earlier holders could take that, so it backs nothing. */
  readonly late: Units
  /** How many late deposits the subnet has paid the fee for. */
  readonly feesCovered: number
  /** The payments from it whose bytes are fixed. */
  readonly inFlight: readonly number[]
  readonly sweep: number | null
}

const FIRST_BOOKS: Books = {
  active: 0,
  cursor: 0,
  txv: null,
  txvSinceMs: 0,
  fee: 3_000_000,
  owed: '0',
  arrears: '0',
  treasuryCap: 1000 * TNK,
  dailyCap: 250 * TNK,
  withdrawn: [],
  halt: null,
  lacksSweepFee: false,
  reviewAtMs: null
}

const rows = new Table<'books', Books>('backing')
export const treasuries = new Table<number, Treasury>('treasury')

/** Rejects on a plain subnet. */
export async function requireBacked(ctx: Reads): Promise<MsbNetwork> {
  return (await subnetOf(ctx)).msbNetwork ?? reject('not_backed', {})
}

export async function booksOf(ctx: Reads): Promise<Books> {
  return (await rows.get(ctx, 'books')) ?? FIRST_BOOKS
}

export async function updateBooks(ctx: Writes, change: Partial<Books>): Promise<void> {
  rows.put(ctx, 'books', { ...(await booksOf(ctx)), ...change })
}

export async function feeOf(ctx: Reads): Promise<bigint> {
  return unitsOf((await booksOf(ctx)).fee)
}

export function plus(units: Units, change: bigint): Units {
  const sum = BigInt(units) + change
  assert(sum >= 0n, 'no sum of TNK is below zero')
  return String(sum)
}

export async function addOwed(ctx: Writes, change: bigint): Promise<void> {
  await updateBooks(ctx, { owed: plus((await booksOf(ctx)).owed, change) })
}

export async function treasuryOf(ctx: Reads, id: number): Promise<Treasury> {
  const treasury = await treasuries.get(ctx, id)
  assert(treasury, `treasury ${id} exists`)
  return treasury
}

/** Oldest first. There is one for each change of indexers, here or on the MSB, and so they are few. */
export async function allTreasuries(ctx: Reads): Promise<Treasury[]> {
  const all: Treasury[] = []
  for await (const { row } of treasuries.scan(ctx)) all.push(row)
  return all
}

export async function updateTreasury(ctx: Writes, id: number, change: Partial<Treasury>): Promise<void> {
  treasuries.put(ctx, id, { ...(await treasuryOf(ctx, id)), ...change })
}

type Sums = Partial<Record<'held' | 'reserves' | 'late', bigint>>

export async function addTo(ctx: Writes, id: number, { held = 0n, reserves = 0n, late = 0n }: Sums) {
  const before = await treasuryOf(ctx, id)
  await updateTreasury(ctx, id, {
    held: plus(before.held, held),
    reserves: plus(before.reserves, reserves),
    late: plus(before.late, late)
  })
}

/** The retired treasury whose reserves have yet to reach the active one. There is at most one. */
export async function unsweptTreasury(ctx: Reads): Promise<Treasury | undefined> {
  const { active } = await booksOf(ctx)
  return (await allTreasuries(ctx)).find(({ id, reserves }) => id !== active && reserves !== '0')
}

export async function reservesOf(ctx: Reads): Promise<bigint> {
  return (await allTreasuries(ctx)).reduce((sum, { reserves }) => sum + BigInt(reserves), 0n)
}

/** The reserves less all that they must pay for. Below zero, it is a shortfall. */
export async function surplusOf(ctx: Reading): Promise<bigint> {
  const sweepFee = (await unsweptTreasury(ctx)) ? await feeOf(ctx) : 0n
  const owed = unitsOf(await ledger.supply(ctx)) + BigInt((await booksOf(ctx)).owed) + sweepFee
  return (await reservesOf(ctx)) - owed
}

/** Stops new withdrawals until the admin resumes them. The first cause is the one that is kept. */
export async function halt(ctx: Context, cause: Halt): Promise<void> {
  if (!(await booksOf(ctx)).halt) await updateBooks(ctx, { halt: cause })
  emit(ctx, 'withdrawals_halted', cause)
}
