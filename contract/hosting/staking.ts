// A host's ops.
import b4a from 'b4a'
import { hash, verify } from '../../runtime/holepunch/crypto.ts'
import { type Address, fromHex, publicKeyOf } from '../kernel/address.ts'
import type { Reading } from '../kernel/context.ts'
import { rejectField } from '../kernel/errors.ts'
import { address, hex, integer, optional } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import { since } from '../kernel/rules.ts'
import { DAY_MS } from '../kernel/words.ts'
import * as ledger from '../ledger/money.ts'
import { emit, ofDeal, ofSlot, reject } from './catalog.ts'
import { settleClosedSlot } from './claims.ts'
import {
  type Deal,
  escrowOf,
  findClosedSlot,
  hostingId,
  periodAt,
  slotOf,
  startOfPeriod,
  vacantReplicas
} from './deal.ts'
import { keyHoldersOf, keyRingOf } from './encoders.ts'
import { isTooSlow } from './latency.ts'
import { advanceDeal, enrol, listVacancy, requireRunning, saveDeal } from './lifecycle.ts'
import { hoursServed, recordOf } from './records.ts'
import { isInRegions, region } from './regions.ts'
import { rulesOf } from './rules.ts'
import { openChallenge } from './schedule.ts'
import { accept, hasServedTerm, leave, open, type Slot, slotState } from './slot.ts'

const MAX_NOTICE_MS = 7 * DAY_MS

const SERVER = hash(b4a.from('surety/host-server/1'))

/** What a server signs, so that no host can name somebody else's and be paid for its work. */
export function serverDigest(subnet: string, host: Address): Uint8Array {
  return hash([SERVER, fromHex(subnet), publicKeyOf(host)])
}

/** Rejects if the deal is not open to this account. */
export async function requireEligible(ctx: Reading, deal: Deal, host: Address): Promise<void> {
  const { sponsor, hosts, minPasses, maxEvictions } = deal.terms
  const rules = rulesOf(deal)
  const about = ofDeal(deal)
  if (host === sponsor) reject('own_deal', about)
  if (slotOf(deal, host)) reject('already_hosting', about)
  if ((await keyHoldersOf(ctx, deal)).includes(host)) reject('encoder_cannot_host', about)
  if (!rules.allowsReturn && (await findClosedSlot(ctx, deal, host))) reject('former_host', about)
  if (hosts.length > 0 && !hosts.includes(host)) {
    reject('not_authorized', { action: `host deal ${deal.id}`, who: 'the hosts that it names' })
  }
  const record = await recordOf(ctx, host)
  const { passes, evictions } = record
  if (passes < minPasses)
    reject('record_too_poor', { ...about, count: 'passes', bound: minPasses, actual: passes })
  if (rules.asksForHoursServed && hoursServed(record) < minPasses) {
    reject('record_too_poor', {
      ...about,
      count: 'hours served',
      bound: minPasses,
      actual: hoursServed(record)
    })
  }
  if (maxEvictions !== null && evictions > maxEvictions) {
    reject('record_too_poor', { ...about, count: 'evictions', bound: maxEvictions, actual: evictions })
  }
}

/** A mirror's replicas are all alike. A vault's host names the one whose shard it has fetched. */
function replicaFor(deal: Deal, named: number | undefined): number {
  if (deal.terms.vault && named === undefined) rejectField('slot', 'must say which shard this host has')
  const vacant = vacantReplicas(deal).find((replica) => replica === (named ?? replica))
  return vacant ?? reject('no_free_slot', ofDeal(deal))
}

/** What consenting to a term of this many periods would add to a host's stake. */
export function topUpFor(deal: Deal, slot: Slot, periods: number): number {
  const owed = Number((BigInt(deal.collateral) * BigInt(periods)) / BigInt(deal.periods))
  return Math.max(0, owed - slot.staked)
}

function requireVersion(deal: Deal, version: number, least: number): void {
  if (version < least || version > deal.version) {
    reject('wrong_version', { ...ofDeal(deal), least, latest: deal.version })
  }
}

export const hostingStake = defineOp({
  name: 'hosting_stake',
  code: 65,
  summary: 'Stake collateral for a slot, with the data in hand. The first challenge follows at once.',
  fields: {
    hosting_id: hostingId,
    version: integer('The version that this host holds.', { min: 1 }),
    periods: integer("The deal's length as this host saw it, so that an extension cannot raise the stake.", {
      min: 1
    }),
    server: hex('The swarm key that serves it.'),
    signature: hex("That key's consent to serve for this host.", 64),
    region: since(2, optional(region('Where this host is, if the deal names regions.'))),
    slot: since(2, optional(integer('In a vault, the shard that this host holds.'))),
    encoder: since(2, optional(address('Who rebuilt that shard, and shares the pay for a repair.')))
  },
  example: { hosting_id: '1', version: 1, periods: 720, server: '1'.repeat(64), signature: '0'.repeat(128) },
  async run(ctx, { hosting_id: id, version, periods, server, signature, region: where, encoder, ...args }) {
    const deal = await requireRunning(ctx, id)
    await requireEligible(ctx, deal, ctx.sender)
    const replica = replicaFor(deal, args.slot)
    if (encoder && (encoder === deal.terms.sponsor || !(await keyRingOf(ctx, id))[encoder]))
      rejectField('encoder', `is not an encoder of deal ${id}`)
    const { regions } = deal.terms
    if (regions && !isInRegions(where, regions)) reject('wrong_region', { ...ofDeal(deal), regions })
    requireVersion(deal, version, deal.leastVersion)
    if (periods !== deal.periods) reject('terms_changed', ofDeal(deal))
    if (!verify(serverDigest(ctx.subnet, ctx.sender), fromHex(signature), fromHex(server))) {
      reject('invalid_server', {})
    }
    if (rulesOf(deal).hasOneSlotPerServer && deal.slots.some((slot) => slot.server === server)) {
      reject('server_in_use', ofDeal(deal))
    }

    const closed = await findClosedSlot(ctx, deal, ctx.sender)
    if (closed) await settleClosedSlot(ctx, deal, closed)
    const { collateral } = deal
    await ledger.lock(ctx, ctx.sender, escrowOf(deal), collateral)
    const period = periodAt(deal, ctx.clock.nowMs)
    // The timer sleeps while a deal has no host.
    if (deal.slots.length === 0) deal.period = period
    const slot = open(deal, {
      replica,
      host: ctx.sender,
      server,
      sinceMs: ctx.clock.nowMs,
      version,
      collateral
    })
    if (regions) slot.region = where
    if (encoder) slot.encoder = encoder
    enrol(ctx, deal, ctx.sender)
    emit(ctx, 'slot_filled', { ...ofSlot(deal, slot), collateral })
    await openChallenge(
      ctx,
      deal,
      period,
      deal.slots.filter((each) => each.replica === replica)
    )
    await listVacancy(ctx, deal)
    saveDeal(ctx, deal)
    return { ...ofDeal(deal), slot: replica, collateral }
  }
})

export const hostingAccept = defineOp({
  name: 'hosting_accept',
  code: 66,
  summary: 'Accept a longer version, with its data in hand, or consent to an extension.',
  fields: {
    hosting_id: hostingId,
    version: optional(integer('The version that this host now holds.', { min: 1 })),
    periods: optional(integer("The deal's length that it agrees to. Its collateral grows in proportion."))
  },
  example: { hosting_id: '1', version: 2 },
  async run(ctx, { hosting_id: id, ...accepted }) {
    const deal = await requireRunning(ctx, id)
    const slot = slotOf(deal, ctx.sender) ?? reject('not_hosting', ofDeal(deal))
    const { version = slot.version, periods = slot.untilPeriod } = accepted
    if (slotState(deal, slot) === 'leaving') reject('already_leaving', ofDeal(deal))
    requireVersion(deal, version, slot.version)
    if (periods < slot.untilPeriod || periods > deal.periods) reject('terms_changed', ofDeal(deal))
    if (version === slot.version && periods === slot.untilPeriod) reject('nothing_to_accept', ofDeal(deal))

    const topUp = periods > slot.untilPeriod ? topUpFor(deal, slot, periods) : 0
    await ledger.lock(ctx, ctx.sender, escrowOf(deal), topUp)
    const hasGrown = version > slot.version
    accept(deal, slot, { version, periods, topUp })
    if (hasGrown && rulesOf(deal).checksNewVersions) {
      await openChallenge(ctx, deal, periodAt(deal, ctx.clock.nowMs), [slot], { isExtra: true })
    }
    const terms = { version, ends_at: startOfPeriod(deal, periods) }
    emit(ctx, 'hosting_accepted', { ...ofSlot(deal, slot), ...terms })
    await listVacancy(ctx, deal)
    saveDeal(ctx, deal)
    return { ...ofDeal(deal), ...terms }
  }
})

/** The first period after the notice of a host that asks to leave now, if the deal has a notice period. */
function periodAfterNotice(deal: Deal, nowMs: number): number | undefined {
  const { noticePeriods } = rulesOf(deal)
  if (noticePeriods === null) return undefined
  return periodAt(deal, nowMs + Math.min(noticePeriods * deal.terms.periodMs, MAX_NOTICE_MS)) + 1
}

export const hostingLeave = defineOp({
  name: 'hosting_leave',
  code: 67,
  access: 'anyone',
  summary:
    'Offer your slot to another host. Keep serving until one takes over or your notice ends, and you lose nothing.',
  fields: { hosting_id: hostingId },
  example: { hosting_id: '1' },
  async run(ctx, { hosting_id: id }) {
    const deal = await requireRunning(ctx, id)
    const slot = slotOf(deal, ctx.sender) ?? reject('not_hosting', ofDeal(deal))
    // Notice would be free hosting, for a sponsor who asks for a latency that nobody can meet.
    const isUnpaid = isTooSlow(deal, slot)
    const isGoing = isUnpaid ? hasServedTerm(deal, slot) : slotState(deal, slot) === 'leaving'
    if (isGoing) reject('already_leaving', ofDeal(deal))

    const afterNotice = isUnpaid ? deal.period : periodAfterNotice(deal, ctx.clock.nowMs)
    leave(deal, slot, afterNotice ?? deal.periods)
    emit(ctx, 'host_leaving', ofSlot(deal, slot))
    if (isUnpaid) await advanceDeal(ctx, deal)
    await listVacancy(ctx, deal)
    saveDeal(ctx, deal)
    const notice = afterNotice !== undefined && { ends_at: startOfPeriod(deal, slot.untilPeriod) }
    return { ...ofDeal(deal), slot: slot.replica, ...notice }
  }
})
