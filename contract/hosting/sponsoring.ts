// A sponsor's ops.
import type { TxContext } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { duration, MAX_AMOUNT, optional } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { since } from '../kernel/rules.ts'
import { record } from '../kernel/schema.ts'
import { nextId } from '../kernel/table.ts'
import * as ledger from '../ledger/money.ts'
import { MAX_TIME_MS } from '../limits.ts'
import { isInsured } from '../markets/cover.ts'
import { emit, ofDeal, reject } from './catalog.ts'
import { challengesOf } from './challenge.ts'
import {
  type Deal,
  dealTerms,
  endOf,
  escrowOf,
  hostingId,
  MAX_PERIODS,
  PRICES_PER_MISS,
  periodAt,
  pinsOf,
  startOfPeriod,
  type Terms
} from './deal.ts'
import { putBoxes } from './encoders.ts'
import { endDeal, enrol, listVacancy, requireOwn, saveDeal } from './lifecycle.ts'
import { closeCheck, pay } from './outcomes.ts'
import { bytesOf, EXAMPLE_PIN, mayFollow, pins } from './pin.ts'
import { hostingRules } from './rules.ts'
import { openChallenge, saveChallenge } from './schedule.ts'
import { isInDoubt } from './survival.ts'
import { requireLayout, sealFields, shardsField, termFields, vaultOf } from './terms.ts'
import { putShards } from './vault.ts'
import { coreNoteFields, putVersion, requireFit } from './versions.ts'

/** A KiB holds a dozen pins, each of which is compared and stored. */
const PINNING_WEIGHT = 2
/** A cancellation settles every open check of its deal. */
const CANCEL_WEIGHT = 64

function product(field: string, ...factors: number[]): number {
  const result = factors.reduce((total, factor) => total * BigInt(factor), 1n)
  if (result > MAX_AMOUNT) rejectField(field, `is too large: the total would pass ${MAX_AMOUNT}`)
  return Number(result)
}

/** Lengthens the deal, and escrows what that can cost. */
async function fund(ctx: TxContext, deal: Deal, periods: number): Promise<number> {
  if (deal.periods + periods > MAX_PERIODS) rejectField('duration', `makes over ${MAX_PERIODS} periods`)
  if (startOfPeriod(deal, deal.periods + periods) > MAX_TIME_MS)
    rejectField('duration', 'ends after the year 9999')
  const { price, replicas } = deal.terms
  const cost = product('price', price, replicas, deal.periods + periods) - price * replicas * deal.periods
  await ledger.lock(ctx, ctx.sender, escrowOf(deal), cost)
  deal.budget += cost
  deal.periods += periods
  return cost
}

function newDeal(id: number, terms: Terms, collateral: number): Deal {
  return {
    id,
    terms,
    phase: 'running',
    periods: 0,
    collateral,
    version: 1,
    leastVersion: 1,
    period: 0,
    dueMs: null,
    unbilled: Array.from({ length: terms.replicas }, () => 0),
    extraFrom: 0,
    challenges: [],
    nextSlotId: 0,
    slots: [],
    budget: 0,
    forfeited: 0,
    unclaimed: 0,
    isPaidOut: false,
    lapses: 0,
    servedUntilMs: 0
  }
}

export const hostingCreate = defineOp({
  name: 'hosting_create',
  code: 60,
  weight: PINNING_WEIGHT,
  summary: 'Pay hosts to keep a core or a drive.',
  fields: {
    cores: pins,
    ...termFields,
    ...coreNoteFields,
    shards: shardsField,
    seal: since(2, optional(record("How a vault's shards are sealed and signed.", sealFields)))
  },
  example: { cores: [EXAMPLE_PIN], duration: '30d', price: 10 },
  async run(ctx, { cores, duration: durationMs, period: periodMs, price, replicas, hosts, ...args }) {
    if (durationMs < periodMs)
      rejectField('duration', 'is less than one period, which is an hour by default: give a shorter "period"')
    if (hosts?.includes(ctx.sender)) rejectField('hosts', 'names the sponsor, who cannot host its own deal')
    if (hosts && new Set(hosts).size < replicas)
      rejectField('hosts', `names too few for ${replicas} replicas`)
    requireLayout({ ...args, replicas, hosts })
    const vault = vaultOf(args, args.seal)
    const bytes = requireFit(cores, args.max_bytes ?? null)
    const periods = Math.ceil(durationMs / periodMs)
    const collateral = args.collateral ?? product('price', PRICES_PER_MISS, price, periods)

    const terms: Terms = {
      sponsor: ctx.sender,
      startMs: ctx.clock.nowMs,
      periodMs,
      price,
      replicas,
      samples: args.samples,
      maxMisses: args.max_misses,
      maxBytes: args.max_bytes ?? null,
      hosts: hosts ?? [],
      minPasses: args.min_passes ?? 0,
      maxEvictions: args.max_evictions ?? null,
      follows: args.follow ?? false,
      ...(ctx.rules > 1 && { rules: ctx.rules }),
      ...(args.regions && { regions: args.regions }),
      ...(args.max_latency !== undefined && { maxLatencyMs: args.max_latency }),
      ...(vault && { vault })
    }
    const deal = newDeal(await nextId(ctx, 'deal'), terms, collateral)
    const cost = await fund(ctx, deal, periods)
    dealTerms.put(ctx, deal.id, terms)
    putVersion(ctx, deal, cores, args)
    await putShards(ctx, deal, args.shards)
    if (args.seal) await putBoxes(ctx, deal, args.seal.boxes)
    enrol(ctx, deal, ctx.sender)
    await listVacancy(ctx, deal)
    saveDeal(ctx, deal)

    const created = { ...ofDeal(deal), bytes, replicas, price, ends_at: endOf(deal) }
    emit(ctx, 'hosting_created', { ...created, sponsor: ctx.sender, key: cores[0]?.key ?? '' })
    const sizes = vault && {
      need: vault.need,
      may_lose: replicas - vault.need,
      host_bytes: args.shards?.[0]?.bytes,
      stored_bytes: bytesOf(args.shards ?? [])
    }
    return { ...created, periods, cost, collateral, ...sizes }
  }
})

export const hostingUpdate = defineOp({
  name: 'hosting_update',
  code: 61,
  weight: PINNING_WEIGHT,
  summary: 'Pin a longer version. Each host is challenged on it once it has accepted it.',
  fields: {
    hosting_id: hostingId,
    cores: pins,
    max_bytes: termFields.max_bytes,
    follow: termFields.follow,
    ...coreNoteFields,
    shards: shardsField
  },
  example: { hosting_id: '1', cores: [EXAMPLE_PIN] },
  async run(ctx, { hosting_id: id, cores, max_bytes, follow, ...notes }) {
    const deal = await requireOwn(ctx, id, 'update')
    const pinned = await pinsOf(ctx, id, deal.version)
    if (!pinned.every((pin, at) => cores[at] && mayFollow(pin, cores[at]))) {
      reject('not_a_later_version', ofDeal(deal))
    }
    const { maxBytes, follows } = deal.terms
    const terms = { ...deal.terms, maxBytes: max_bytes ?? maxBytes, follows: follow ?? follows }
    const bytes = requireFit(cores, terms.maxBytes)
    const hasGrown = cores.some(({ length }, at) => length !== pinned[at]?.length)
    const hasNewTerms = terms.maxBytes !== maxBytes || terms.follows !== follows
    if (!hasGrown && !hasNewTerms) reject('nothing_to_update', ofDeal(deal))

    if (hasNewTerms) dealTerms.put(ctx, id, terms)
    if (hasGrown) {
      deal.version++
      putVersion(ctx, deal, cores, notes, pinned)
      await putShards(ctx, deal, notes.shards)
    }
    saveDeal(ctx, deal)
    const updated = { ...ofDeal(deal), version: deal.version, bytes }
    emit(ctx, 'hosting_updated', updated)
    return updated
  }
})

export const hostingExtend = defineOp({
  name: 'hosting_extend',
  code: 62,
  summary: 'Add time to a deal at the same price. A host that does not consent leaves at the old end.',
  fields: { hosting_id: hostingId, duration: duration('How much longer, rounded up to whole periods.') },
  example: { hosting_id: '1', duration: '30d' },
  async run(ctx, { hosting_id: id, duration: durationMs }) {
    const deal = await requireOwn(ctx, id, 'extend')
    // Insurance looks at a deal in its last millisecond, and must see every extension.
    if (!ctx.clock.isBefore(endOf(deal) - 1)) reject('hosting_ended', ofDeal(deal))
    const before = BigInt(deal.periods)
    const cost = await fund(ctx, deal, Math.ceil(durationMs / deal.terms.periodMs))
    // Collateral keeps its proportion to what a host can earn.
    const collateral = (BigInt(deal.collateral) * BigInt(deal.periods)) / before
    if (collateral > MAX_AMOUNT) rejectField('duration', `would take the collateral past ${MAX_AMOUNT}`)
    deal.collateral = Number(collateral)

    const extended = { ...ofDeal(deal), periods: deal.periods, ends_at: endOf(deal) }
    emit(ctx, 'hosting_extended', extended)
    await listVacancy(ctx, deal)
    saveDeal(ctx, deal)
    return { ...extended, cost, collateral: deal.collateral }
  }
})

export const hostingCancel = defineOp({
  name: 'hosting_cancel',
  code: 63,
  access: 'anyone',
  weight: CANCEL_WEIGHT,
  summary:
    'End a deal now. Hosts delete the data, and keep their pay and collateral. The rest is yours to claim.',
  fields: { hosting_id: hostingId },
  example: { hosting_id: '1' },
  async run(ctx, { hosting_id: id }) {
    const deal = await requireOwn(ctx, id, 'cancel')
    // Or a sponsor could choose the moment that gives an insurance market the answer that it has bet on.
    const isWatched = hostingRules(ctx.rules).revealsHealth && (await isInsured(ctx, id))
    if (isWatched && (await isInDoubt(ctx, deal))) reject('survival_in_doubt', ofDeal(deal))

    for (const challenge of await challengesOf(ctx, deal)) {
      for (const check of challenge.checks) {
        // Or a sponsor could cancel in the middle of a challenge, and keep its price.
        if (!check.unproven) await pay(ctx, { deal, challenge, check })
        closeCheck({ deal, challenge, check })
      }
      saveChallenge(ctx, deal, challenge)
    }
    await endDeal(ctx, deal, 'cancelled')
    await listVacancy(ctx, deal)
    saveDeal(ctx, deal)
    return { ...ofDeal(deal), refund: deal.budget }
  }
})

export const hostingChallenge = defineOp({
  name: 'hosting_challenge',
  code: 64,
  summary: "Give a deal's hosts an extra, unpaid challenge now. You may do so once a period.",
  fields: { hosting_id: hostingId },
  example: { hosting_id: '1' },
  async run(ctx, { hosting_id: id }) {
    const deal = await requireOwn(ctx, id, 'challenge')
    const period = periodAt(deal, ctx.clock.nowMs)
    if (period < deal.extraFrom) {
      reject('already_challenged', { ...ofDeal(deal), next_at: startOfPeriod(deal, deal.extraFrom) })
    }
    const hosts = await openChallenge(ctx, deal, period, deal.slots, { isExtra: true })
    if (hosts === 0) reject('nobody_to_challenge', ofDeal(deal))

    deal.extraFrom = period + 1
    emit(ctx, 'challenge_requested', ofDeal(deal))
    saveDeal(ctx, deal)
    return { ...ofDeal(deal), hosts }
  }
})
