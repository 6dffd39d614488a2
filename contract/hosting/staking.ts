// A host's ops.
import b4a from 'b4a'
import { hash, verify } from '../../runtime/holepunch/crypto.ts'
import { type Address, fromHex, publicKeyOf } from '../kernel/address.ts'
import type { Reading } from '../kernel/context.ts'
import { hex, integer, optional } from '../kernel/fields.ts'
import { defineOp } from '../kernel/op.ts'
import * as ledger from '../ledger/money.ts'
import { emit, ofDeal, ofSlot, reject } from './catalog.ts'
import {
  type Deal,
  escrowOf,
  formerTenants,
  hostingId,
  periodAt,
  startOfPeriod,
  type Tenant,
  tenantOf,
  vacantSlot
} from './deal.ts'
import { enrol, requireRunning, saveDeal } from './lifecycle.ts'
import { recordOf } from './records.ts'
import { openChallenge } from './schedule.ts'

const SERVER = hash(b4a.from('surety/host-server/1'))

/** What a server signs, so that no host can name somebody else's and be paid for its work. */
export function serverDigest(subnet: string, host: Address): Uint8Array {
  return hash([SERVER, fromHex(subnet), publicKeyOf(host)])
}

/** The slot that this account would get. Rejects if it may have none. */
async function slotFor(ctx: Reading, deal: Deal, host: Address): Promise<number> {
  const { sponsor, hosts, minPasses, maxEvictions } = deal.terms
  const about = ofDeal(deal)
  if (host === sponsor) reject('own_deal', about)
  if (tenantOf(deal, host)) reject('already_hosting', about)
  if (await formerTenants.get(ctx, [deal.id, host])) reject('former_host', about)
  if (hosts.length > 0 && !hosts.includes(host)) {
    reject('not_authorized', { action: `host deal ${deal.id}`, who: 'the hosts that it names' })
  }
  const { passes, evictions } = await recordOf(ctx, host)
  if (passes < minPasses)
    reject('record_too_poor', { ...about, count: 'passes', bound: minPasses, actual: passes })
  if (maxEvictions !== null && evictions > maxEvictions) {
    reject('record_too_poor', { ...about, count: 'evictions', bound: maxEvictions, actual: evictions })
  }
  return vacantSlot(deal) ?? reject('no_free_slot', about)
}

/** What consenting to a term of this many periods would add to a host's stake. */
export function topUpFor(deal: Deal, tenant: Tenant, periods: number): number {
  const owed = Number((BigInt(deal.collateral) * BigInt(periods)) / BigInt(deal.periods))
  return Math.max(0, owed - tenant.staked)
}

function requireVersion(deal: Deal, version: number, least: number): void {
  if (version < least || version > deal.version) {
    reject('wrong_version', { ...ofDeal(deal), least, latest: deal.version })
  }
}

const UNTRIED = {
  nextPeriod: 0,
  isLeaving: false,
  openChecks: 0,
  earned: 0,
  unclaimed: 0,
  isPaidOut: false,
  passed: 0,
  proved: 0,
  missed: 0,
  missesInRow: 0,
  provedInRow: 0,
  lastAnswered: 0,
  recent: []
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
    signature: hex("That key's consent to serve for this host.", 64)
  },
  example: { hosting_id: '1', version: 1, periods: 720, server: '1'.repeat(64), signature: '0'.repeat(128) },
  async run(ctx, { hosting_id: id, version, periods, server, signature }) {
    const deal = await requireRunning(ctx, id)
    const slot = await slotFor(ctx, deal, ctx.sender)
    requireVersion(deal, version, deal.leastVersion)
    if (periods !== deal.periods) reject('terms_changed', ofDeal(deal))
    if (!verify(serverDigest(ctx.subnet, ctx.sender), fromHex(signature), fromHex(server))) {
      reject('invalid_server', {})
    }

    const { collateral } = deal
    await ledger.lock(ctx, ctx.sender, escrowOf(deal), collateral)
    const place = { seat: deal.seats++, slot, host: ctx.sender, server, sinceMs: ctx.clock.nowMs }
    const tenant = { ...place, version, untilPeriod: periods, staked: collateral, collateral, ...UNTRIED }
    const period = periodAt(deal, ctx.clock.nowMs)
    // The timer sleeps while a deal has no host.
    if (deal.tenants.length === 0) deal.period = period
    deal.tenants.push(tenant)
    enrol(ctx, deal, ctx.sender)
    emit(ctx, 'slot_filled', { ...ofSlot(deal, tenant), collateral })
    await openChallenge(
      ctx,
      deal,
      period,
      deal.tenants.filter((each) => each.slot === slot)
    )
    await saveDeal(ctx, deal)
    return { ...ofDeal(deal), slot, collateral }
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
    const tenant = tenantOf(deal, ctx.sender) ?? reject('not_hosting', ofDeal(deal))
    const { version = tenant.version, periods = tenant.untilPeriod } = accepted
    if (tenant.isLeaving) reject('already_leaving', ofDeal(deal))
    requireVersion(deal, version, tenant.version)
    if (periods < tenant.untilPeriod || periods > deal.periods) reject('terms_changed', ofDeal(deal))
    if (version === tenant.version && periods === tenant.untilPeriod)
      reject('nothing_to_accept', ofDeal(deal))

    const topUp = periods > tenant.untilPeriod ? topUpFor(deal, tenant, periods) : 0
    await ledger.lock(ctx, ctx.sender, escrowOf(deal), topUp)
    tenant.staked += topUp
    tenant.collateral += topUp
    tenant.version = version
    tenant.untilPeriod = periods
    const terms = { version, ends_at: startOfPeriod(deal, periods) }
    emit(ctx, 'hosting_accepted', { ...ofSlot(deal, tenant), ...terms })
    await saveDeal(ctx, deal)
    return { ...ofDeal(deal), ...terms }
  }
})

export const hostingLeave = defineOp({
  name: 'hosting_leave',
  code: 67,
  access: 'anyone',
  summary:
    'Offer your slot to another host. Keep serving until it has passed a challenge, and you lose nothing.',
  fields: { hosting_id: hostingId },
  example: { hosting_id: '1' },
  async run(ctx, { hosting_id: id }) {
    const deal = await requireRunning(ctx, id)
    const tenant = tenantOf(deal, ctx.sender) ?? reject('not_hosting', ofDeal(deal))
    if (tenant.isLeaving) reject('already_leaving', ofDeal(deal))

    tenant.isLeaving = true
    emit(ctx, 'host_leaving', ofSlot(deal, tenant))
    await saveDeal(ctx, deal)
    return { ...ofDeal(deal), slot: tenant.slot }
  }
})
