// The state machine's one step: a state and a batch in, rows to write out.
import b4a from 'b4a'
import c from 'compact-encoding'
import { decodeBatch } from './batch.ts'
import { type Address, fromHex } from './kernel/address.ts'
import { Clock, clockRows, UNSET_CLOCK } from './kernel/clock.ts'
import { type Context, noEffects, type Reading, type TxContext, type WriterChange } from './kernel/context.ts'
import { Rejection } from './kernel/errors.ts'
import type { Op } from './kernel/op.ts'
import { formUnder, rulesNeeded } from './kernel/rules.ts'
import { type ArgsOf, type Fields, firstProblem } from './kernel/schema.ts'
import { Draft, type StateReader } from './kernel/state.ts'
import { accountOf, accounts } from './ledger/accounts.ts'
import * as ledger from './ledger/money.ts'
import { lengthsOf, type Verdict } from './ledger/receipts.ts'
import { Recorder } from './ledger/recorder.ts'
import { MAX_OP_BYTES, RULES_VERSION } from './limits.ts'
import { feeOf, requireAccess, requireFee } from './membership/access.ts'
import { approve } from './membership/approvals.ts'
import { found } from './membership/genesis.ts'
import { seatCandidate } from './membership/indexers.ts'
import { findSubnet, isIndexer, type Subnet, subnetOf, writersOf } from './membership/subnet.ts'
import { opsByCode } from './modules.ts'
import { clockAfter, clockRowOf, runTimers } from './time.ts'
import { openTransaction, type Transaction } from './transaction.ts'

/** The state asks for rules that this release lacks. */
export class UpgradeNeeded extends Error {
  constructor(rules: number, known: number) {
    super(`Upgrade needed: this subnet runs rules version ${rules}, and this release knows up to ${known}.`)
  }
}

export interface Environment {
  /** The subnet's key, in hex. */
  readonly subnet: string
  /** The newest rules that this node can run. */
  readonly knownRules?: number
  /** A faster way to the same answer as `openTransaction` on each. */
  openAll?(txs: readonly Uint8Array[]): Promise<(Transaction | null)[]>
}

export interface Step {
  /** In key order. A row of undefined is a deletion. */
  readonly writes: readonly (readonly [key: string, row: unknown])[]
  readonly writers: readonly WriterChange[]
}

/** An op with its fields decoded, or why they could not be. */
type Call =
  { readonly op: Op; readonly args: ArgsOf<Fields> } | { readonly op?: Op; readonly rejection: Rejection }

type BatchContext = Omit<Context, 'effects'> & { readonly state: Draft }

const NO_CHANGE: Step = { writes: [], writers: [] }

/** Bad input changes nothing or earns a rejection. What this throws is a fault, and must stop the node. */
export async function executeBatch(
  before: StateReader,
  writerKey: string,
  encoded: Uint8Array,
  env: Environment
): Promise<Step> {
  const state = new Draft(before)
  const recorder = new Recorder(await lengthsOf({ state }))
  const batch = decodeBatch(encoded)

  if (batch?.genesis && writerKey === env.subnet && !(await findSubnet({ state }))) {
    const clock = new Clock({ ...UNSET_CLOCK, quorumMs: batch.stampMs })
    const ctx = { state, subnet: env.subnet, clock, rules: batch.genesis.rules, effects: noEffects() }
    await found(ctx, batch.genesis)
    await recorder.automatic(ctx, 'genesis')
  }

  const subnet = await findSubnet({ state })
  if (!subnet) return NO_CHANGE
  const { knownRules = RULES_VERSION } = env
  if (subnet.rules > knownRules) throw new UpgradeNeeded(subnet.rules, knownRules)
  const carrier = writersOf(subnet).find((writer) => writer.writerKey === writerKey)
  if (!batch || !carrier) return NO_CHANGE

  const clockRow = await clockAfter({ state, subnet: env.subnet }, subnet, carrier.address, batch)
  clockRows.put({ state }, 'quorum', clockRow)
  // New rules hold from the next batch on, so all of this one runs under the rules that it began with.
  const base = { state, subnet: env.subnet, clock: new Clock(clockRow, batch.stampMs), rules: subnet.rules }

  if (subnet.candidates.includes(carrier)) {
    const ctx = { ...base, effects: noEffects() }
    await seatCandidate(ctx, carrier)
    await recorder.automatic(ctx, 'seat_indexer')
  }
  await runTimers(base, recorder)

  const subnetKey = fromHex(env.subnet)
  const opened = (await env.openAll?.(batch.txs)) ?? batch.txs.map((tx) => openTransaction(subnetKey, tx))
  const txs = opened.filter((tx) => tx !== null).map((tx) => ({ tx, call: decodeCall(tx, subnet.rules) }))
  await prefetch(state, subnet, txs)
  for (const { tx, call } of txs) await executeTransaction(base, recorder, carrier.address, tx, call)

  await recorder.write(base, clockRow)
  return { writes: state.writes(), writers: recorder.writers }
}

function decodeCall({ code, payload }: Transaction, rules: number): Call {
  const op = opsByCode.get(code)
  if (!op || (op.since ?? 1) > rules) return { rejection: new Rejection('unknown_op', { code }) }

  const { fields, codec } = formUnder(op, rules)
  const args = payload.length <= (op.maxBytes ?? MAX_OP_BYTES) ? decodeExactly(codec, payload) : undefined
  if (!args || rulesNeeded(op, args).version > rules)
    return { op, rejection: new Rejection('invalid_command', {}) }
  // Only the field's name is stored: its problem is wording, which may change.
  const field = firstProblem(fields, args)?.field
  return field === undefined ? { op, args } : { op, rejection: new Rejection('invalid_command', { field }) }
}

/** Refuses bytes that do not encode back to themselves, such as invalid UTF-8, on which engines differ. */
function decodeExactly<Value>(codec: c.Encoder<Value>, payload: Uint8Array): Value | undefined {
  try {
    const value = c.decode(codec, payload)
    return b4a.equals(c.encode(codec, value), payload) ? value : undefined
  } catch {
    return undefined
  }
}

async function prefetch(
  state: Draft,
  subnet: Subnet,
  txs: readonly { tx: Transaction; call: Call }[]
): Promise<void> {
  const reads = new Set<Promise<unknown>>()
  for (const { tx, call } of txs) {
    reads.add(accounts.get({ state }, tx.sender))
    // An indexer's op may name hundreds of keys, which nobody else may have the batch read.
    if (!('args' in call) || (call.op.access === 'indexer' && !isIndexer(subnet, tx.sender))) continue
    for (const key of call.op.prefetch?.(tx.sender, call.args) ?? []) reads.add(state.get(key))
  }
  await Promise.all(reads)
}

async function executeTransaction(
  base: BatchContext,
  recorder: Recorder,
  carrier: Address,
  tx: Transaction,
  call: Call
): Promise<void> {
  // A stranger, a repeat or one out of turn leaves no trace; the last of these will be sent again.
  const account = await accounts.get(base, tx.sender)
  if (account?.nonce !== tx.nonce) return

  const subnet = await subnetOf(base)
  const fee = feeOf(subnet, tx.sender)
  const ctx = {
    state: base.state,
    clock: base.clock,
    subnet: base.subnet,
    rules: base.rules,
    effects: noEffects(),
    sender: tx.sender
  }
  // All or nothing, so that a fee that was set too high by mistake empties no account.
  if (fee > 0 && fee <= account.balance) await ledger.transfer(ctx, tx.sender, carrier, fee)
  base.state.keep()

  const feeEffects = fee > 0 ? { ...noEffects(), moves: new Map(ctx.effects.moves) } : undefined
  let verdict: Verdict
  try {
    if ('rejection' in call) throw call.rejection
    requireAccess(subnet, tx.sender, account, call.op)
    requireFee(call.op, fee, account.balance)
    verdict = { data: await runOp(ctx, subnet, call.op, call.args) }
  } catch (error) {
    if (!(error instanceof Rejection)) throw error
    base.state.rollBack()
    ctx.effects = feeEffects ?? noEffects()
    verdict = { code: error.code, details: error.details }
  }
  await recorder.transaction(ctx, tx, call.op?.name ?? 'unknown', verdict)
}

async function runOp(ctx: TxContext, subnet: Subnet, op: Op, args: ArgsOf<Fields>): Promise<object> {
  const awaiting = op.access === 'admin' ? await approve(ctx, subnet, op, args) : undefined
  return awaiting ?? op.run(ctx, args)
}

/** What an op would return if it ran at `nowMs`, and what it would cost. Throws its rejection. */
export async function simulate(
  before: Reading,
  sender: Address,
  op: Op,
  args: ArgsOf<Fields>,
  nowMs: number
): Promise<{ data: object; spent: number }> {
  const state = new Draft(before.state)
  const clockRow = await clockRowOf(state)
  const clock = new Clock({ ...clockRow, quorumMs: Math.max(clockRow.quorumMs, nowMs) })
  const { rules } = await subnetOf(before)
  const ctx = { state, clock, subnet: before.subnet, rules, effects: noEffects(), sender }
  await runTimers(ctx, new Recorder(await lengthsOf(ctx)))

  const subnet = await subnetOf(ctx)
  const account = await accountOf(ctx, sender)
  const fee = feeOf(subnet, sender)
  requireAccess(subnet, sender, account, op)
  requireFee(op, fee, account.balance)
  if (fee <= account.balance) await ledger.lock(ctx, sender, ['fee'], fee)
  const data = await runOp(ctx, subnet, op, args)
  return { data, spent: Math.max(0, -(ctx.effects.moves.get(sender) ?? 0)) }
}
