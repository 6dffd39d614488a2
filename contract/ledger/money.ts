// The only code that changes a balance, an escrow or the supply.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { reject } from '../kernel/errors.ts'
import { MAX_AMOUNT } from '../kernel/fields.ts'
import { type KeyPart, Table } from '../kernel/table.ts'
import { accountOf, accounts } from './accounts.ts'

/** The name of a pot of money that no account can spend: `['market', 7]`. */
export type Escrow = readonly [kind: string, ...id: KeyPart[]]

export const escrows = new Table<Escrow, number>('escrow')
const totals = new Table<'supply', number>('ledger')

function assertAmount(amount: number): void {
  assert(Number.isSafeInteger(amount) && amount >= 0, 'an amount is a whole number, zero or more')
}

async function adjustBalance(ctx: Context, address: Address, change: number): Promise<void> {
  const account = await accountOf(ctx, address)
  if (-change > account.balance) reject('insufficient_funds', { needed: -change, balance: account.balance })
  accounts.put(ctx, address, { ...account, balance: account.balance + change })
  ctx.effects.moves.set(address, (ctx.effects.moves.get(address) ?? 0) + change)
}

async function adjustEscrow(ctx: Context, escrow: Escrow, change: number): Promise<void> {
  const held = (await escrowed(ctx, escrow)) + change
  if (held < 0) assert(false, `escrow ${escrow.join('/')} is short by ${-held}`)
  if (held === 0) escrows.delete(ctx, escrow)
  else escrows.put(ctx, escrow, held)
}

export async function supply(ctx: Reading): Promise<number> {
  return (await totals.get(ctx, 'supply')) ?? 0
}

export async function escrowed(ctx: Reading, escrow: Escrow): Promise<number> {
  return (await escrows.get(ctx, escrow)) ?? 0
}

/** Rejects with `insufficient_funds`. */
export async function transfer(ctx: Context, from: Address, to: Address, amount: number): Promise<void> {
  assertAmount(amount)
  if (amount === 0) return
  await adjustBalance(ctx, from, -amount)
  await adjustBalance(ctx, to, amount)
}

/** Moves money from an account into an escrow. Rejects with `insufficient_funds`. */
export async function lock(ctx: Context, from: Address, escrow: Escrow, amount: number): Promise<void> {
  assertAmount(amount)
  if (amount === 0) return
  await adjustBalance(ctx, from, -amount)
  await adjustEscrow(ctx, escrow, amount)
}

/** Pays an account out of an escrow. An escrow that is short is a broken invariant. */
export async function release(ctx: Context, escrow: Escrow, to: Address, amount: number): Promise<void> {
  assertAmount(amount)
  if (amount === 0) return
  await adjustEscrow(ctx, escrow, -amount)
  await adjustBalance(ctx, to, amount)
}

export async function move(ctx: Context, from: Escrow, to: Escrow, amount: number): Promise<void> {
  assertAmount(amount)
  if (amount === 0) return
  await adjustEscrow(ctx, from, -amount)
  await adjustEscrow(ctx, to, amount)
}

export async function mint(ctx: Context, to: Address, amount: number): Promise<void> {
  assertAmount(amount)
  const minted = await supply(ctx)
  assert(amount <= MAX_AMOUNT - minted, 'the supply stays an exact number')
  totals.put(ctx, 'supply', minted + amount)
  await adjustBalance(ctx, to, amount)
}

/** Takes money in an escrow out of the supply. */
export async function burn(ctx: Context, escrow: Escrow, amount: number): Promise<void> {
  assertAmount(amount)
  if (amount === 0) return
  await adjustEscrow(ctx, escrow, -amount)
  totals.put(ctx, 'supply', (await supply(ctx)) - amount)
}

/** Adds up every account and escrow. BigInt, so that a broken state cannot hide in rounding. */
export async function tally(ctx: Reading): Promise<{ supply: number; balances: number; escrow: number }> {
  let balances = 0n
  let escrow = 0n
  for await (const { row } of accounts.scan(ctx)) balances += BigInt(row.balance)
  for await (const { row } of escrows.scan(ctx)) escrow += BigInt(row)
  return { supply: await supply(ctx), balances: Number(balances), escrow: Number(escrow) }
}
