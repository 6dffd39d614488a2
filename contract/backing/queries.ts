import type { Reading } from '../kernel/context.ts'
import { defineQuery, whose } from '../kernel/op.ts'
import { pageFields, paginate } from '../kernel/paging.ts'
import * as ledger from '../ledger/money.ts'
import { stayingIndexers, subnetOf } from '../membership/subnet.ts'
import {
  allTreasuries,
  booksOf,
  requireBacked,
  reservesOf,
  surplusOf,
  treasuries,
  unsweptTreasury
} from './books.ts'
import { feeNeededText, haltText } from './catalog.ts'
import { allCeremonies, ceremonies, isSameSet, keyOf, MIN_HOLDERS, NEXT, progressOf } from './ceremonies.ts'
import { withdrawnInLastDay } from './daily-cap.ts'
import { uncreditedOf } from './deposits.ts'
import { creditsOf, creditsToCover, msbAddressOf } from './msb.ts'
import { flightsOf, isPayout, openPayments, type Payment, paymentOf } from './payments.ts'
import { requirePayout, withdrawalId } from './withdrawals.ts'

const MOVING = 'The reserves are on their way to a new treasury, and withdrawals wait for them.'

/** Why the next key is not ready. */
async function keyProblem(ctx: Reading): Promise<string | undefined> {
  const ceremony = await ceremonies.get(ctx, NEXT)
  if (!ceremony)
    return `A treasury takes at least ${MIN_HOLDERS} indexers, and should have 3. The admin adds them with /add_indexer.`
  if (keyOf(ceremony)) return undefined
  const [objection] = Object.entries(ceremony.objections)
  const awaited = progressOf(ceremony)?.awaited
  if (objection)
    return `The new treasury's key cannot be made: ${objection[0]} blames ${objection[1]}. Remove whichever is at fault.`
  return awaited
    ? `The indexers are making a new treasury's key, and wait for ${awaited.join(', ')}.`
    : `The indexers disagree on the new treasury's key. Compare them with /get --key ${ceremonies.keyOf(NEXT)}`
}

/** Why a key in use has not reached all who stay. */
async function handOnProblem(
  ctx: Reading,
  inUse: readonly (number | undefined)[]
): Promise<string | undefined> {
  const ceremony = (await allCeremonies(ctx)).find(({ treasury }) => inUse.includes(treasury))
  if (!ceremony) return undefined
  const [objection] = Object.entries(ceremony.objections)
  const awaited = progressOf(ceremony)?.awaited ?? ceremony.holders
  return objection
    ? `The treasury's key cannot be handed on: ${objection[0]} blames ${objection[1]}.`
    : `The treasury's key is being shared among the present indexers, which waits for ${awaited.join(', ')}.`
}

/** What holds up deposits or withdrawals, as far as the state can tell. */
async function problemOf(ctx: Reading): Promise<string | undefined> {
  const { active, txv, halt, lacksSweepFee, fee } = await booksOf(ctx)
  const treasury = await treasuries.get(ctx, active)
  if (halt) return haltText(halt)
  if (lacksSweepFee) return feeNeededText({ fee })
  if (!treasury)
    return (await keyProblem(ctx)) ?? 'A majority of indexers has yet to reach the MSB. Each needs --msb-rpc.'
  const unswept = await unsweptTreasury(ctx)
  const handOn = await handOnProblem(ctx, [active, unswept?.id])
  if (unswept) return handOn ? `${MOVING} ${handOn}` : MOVING

  const hasExpired = (await flightsOf(ctx, treasury)).some(({ attempt }) => attempt.txv !== txv)
  if (!hasExpired && isSameSet(treasury.indexers, stayingIndexers(await subnetOf(ctx)))) return handOn
  const why =
    'A signed withdrawal has expired on the MSB, so the treasury will move before it is signed again.'
  return (await keyProblem(ctx)) ?? (hasExpired ? why : handOn)
}

export const treasuryGet = defineQuery({
  name: 'treasury_get',
  summary:
    "Show a backed subnet's treasury: its address, its reserves against the supply, its caps and any trouble.",
  fields: {},
  example: {},
  async run(ctx) {
    const network = await requireBacked(ctx)
    const books = await booksOf(ctx)
    const all = await allTreasuries(ctx)
    const key = all.find(({ id }) => id === books.active)?.key
    return {
      treasury: key ? msbAddressOf(network, key.address) : null,
      msb_network: network,
      signers: key?.holders ?? [],
      signers_needed: key?.threshold ?? null,
      reserves: creditsOf(await reservesOf(ctx)),
      supply: await ledger.supply(ctx),
      refundable: creditsOf(BigInt(books.owed)),
      arrears: creditsToCover(BigInt(books.arrears)),
      surplus: creditsOf(await surplusOf(ctx)),
      treasury_cap: books.treasuryCap,
      daily_cap: books.dailyCap,
      withdrawn_today: withdrawnInLastDay(ctx, books),
      withdrawal_fee: books.fee,
      /** The caller's own, in the MSB's units, since it may be less than a credit. */
      your_uncredited_units: String(await uncreditedOf(ctx, ctx.caller)),
      earlier_treasuries: all
        .filter(({ id }) => id !== books.active)
        .map((each) => msbAddressOf(network, each.key.address)),
      halted: books.halt !== null,
      problem: (await problemOf(ctx)) ?? null
    }
  }
})

async function viewOf(
  ctx: Reading,
  { id, owner, to, amount, fee, state, attempt, paidBy, createdAtMs }: Payment
) {
  const sent = attempt?.signature ? attempt.hash : null
  return {
    withdrawal_id: String(id),
    state: state !== 'open' ? state : sent ? ('sent' as const) : ('waiting' as const),
    amount: creditsOf(BigInt(amount)),
    fee,
    address: owner,
    to: msbAddressOf(await requireBacked(ctx), to ?? owner),
    hash: paidBy ?? sent,
    created_at: createdAtMs
  }
}

export const withdrawalGet = defineQuery({
  name: 'withdrawal_get',
  summary: 'Show how far a withdrawal has come. Only `paid` means that the TNK has arrived.',
  fields: { withdrawal_id: withdrawalId },
  example: { withdrawal_id: '1' },
  async run(ctx, { withdrawal_id: id }) {
    await requireBacked(ctx)
    const payment = await requirePayout(ctx, id)
    const problem = payment.state === 'open' ? await problemOf(ctx) : undefined
    return { ...(await viewOf(ctx, payment)), problem: problem ?? null }
  }
})

export const withdrawalList = defineQuery({
  name: 'withdrawal_list',
  summary: "List an account's withdrawals that have not been paid yet.",
  fields: { address: whose, ...pageFields },
  example: {},
  run: (ctx, { address = ctx.caller, limit, cursor }) =>
    paginate(openPayments.scan(ctx, { prefix: [address], after: cursor }), limit, async (id) => {
      const payment = await paymentOf(ctx, id)
      return isPayout(payment) ? viewOf(ctx, payment) : undefined
    })
})
