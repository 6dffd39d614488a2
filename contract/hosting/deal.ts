// A deal's rows, and what follows from them.
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Reading } from '../kernel/context.ts'
import { reject } from '../kernel/errors.ts'
import { id } from '../kernel/fields.ts'
import { Table } from '../kernel/table.ts'
import type { Escrow } from '../ledger/money.ts'
import type { Pin } from './pin.ts'

export const MAX_PERIODS = 10_000_000
export const PRICES_PER_MISS = 2

export const hostingId = id('The deal.')

/** A pass's latency in milliseconds, or one of the two below. */
export type Mark = number
export const MISSED: Mark = -1
export const PROVED: Mark = -2

/** A host in a slot. A slot has two while one is taking over from the other. */
export interface Tenant {
  /** Numbers the deal's hosts in order of arrival; shorter than an address in a verdict. */
  readonly seat: number
  readonly slot: number
  readonly host: Address
  /** The swarm key that serves its copy. */
  readonly server: string
  readonly sinceMs: number
  /** The version that it has accepted, and is challenged on. */
  version: number
  /** It has agreed to the periods before this one. */
  untilPeriod: number
  /** The first period in which it has not been challenged. */
  nextPeriod: number
  isLeaving: boolean
  openChecks: number
  staked: number
  /** What is left of `staked`. */
  collateral: number
  earned: number
  /** The part of `earned` that it has yet to claim. */
  unclaimed: number
  /** It has made its last claim, which takes the collateral too. */
  isPaidOut: boolean
  passed: number
  proved: number
  missed: number
  missesInRow: number
  /** Challenges since its last pass that it could answer only on the log. */
  provedInRow: number
  /** The latest challenge that it passed or proved. A miss from before that breaks no run. */
  lastAnswered: number
  recent: readonly Mark[]
}

export interface FormerTenant extends Tenant {
  readonly reason: 'evicted' | 'replaced' | 'term_ended'
  readonly untilMs: number
}

/** What changes seldom. It has a row of its own, which keeps each period's write small. */
export interface Terms {
  readonly sponsor: Address
  readonly startMs: number
  readonly periodMs: number
  readonly price: number
  readonly replicas: number
  readonly samples: number
  readonly maxMisses: number
  readonly maxBytes: number | null
  /** Who may take a slot; anybody if empty. */
  readonly hosts: readonly Address[]
  readonly minPasses: number
  readonly maxEvictions: number | null
  /** Whether the sponsor's node pins each new version by itself. */
  readonly follows: boolean
}

/** The rest of a deal: what its periods, hosts and challenges change. */
export interface Standing {
  readonly id: number
  /** `closing`: the last period is over, and its challenges are being settled. */
  phase: 'running' | 'closing' | 'ended' | 'cancelled'
  periods: number
  /** What a host stakes for all of those periods. */
  collateral: number
  version: number
  /** The oldest version that a new host may bring: the one that the others hold. */
  leastVersion: number
  /** The latest period that the deal's timer has begun. */
  period: number
  /** When that timer is set for. */
  dueMs: number | null
  /** For each slot, the first period whose price no challenge has been given. */
  unbilled: number[]
  /** The first period in which the sponsor may ask for an extra challenge. */
  extraFrom: number
  /** The ids of those that are not settled. */
  challenges: readonly number[]
  /** How many hosts it has had, and so the next one's seat. */
  seats: number
  tenants: Tenant[]
  /** Paid in by the sponsor, and not earned by a host. */
  budget: number
  /** Collateral that hosts have lost to the sponsor. Only for display: it stops at the largest amount. */
  forfeited: number
  /** The forfeits that the sponsor has yet to claim. */
  unclaimed: number
  /** The sponsor has made its last claim, which takes the budget too. */
  isPaidOut: boolean
  /** How often it has lost its last stored replica. */
  lapses: number
  /** The latest end of a term that a stored host served out before it was released. */
  servedUntilMs: number
}

/** A copy that a handler may change, and then passes to `saveDeal`. */
export interface Deal extends Standing {
  readonly terms: Terms
}

export const dealTerms = new Table<number, Terms>('deal_terms')
export const standings = new Table<number, Standing>('deal')
export const versions = new Table<[dealId: number, version: number], readonly Pin[]>('deal_version')
export const formerTenants = new Table<[dealId: number, host: Address], FormerTenant>('deal_former')
/** The deal's `servedUntilMs` at each of its lapses, which are numbered from 1. */
export const lapses = new Table<[dealId: number, lapse: number], number>('deal_lapse')
/** The deals that a new host could join. */
export const vacancies = new Table<number, { readonly id: number }>('deal_vacancy')
/** Every deal that an account has sponsored or hosted. */
export const dealsByAccount = new Table<[Address, dealId: number], number>('deal_account')
/** Those of them in which it has money, or may yet have. */
export const unsettledDeals = new Table<[Address, dealId: number], number>('deal_unsettled')

export function escrowOf(deal: Deal): Escrow {
  return ['deal', deal.id]
}

export async function findDeal(ctx: Reading, id: number): Promise<Deal | undefined> {
  const [terms, standing] = await Promise.all([dealTerms.get(ctx, id), standings.get(ctx, id)])
  if (!terms || !standing) return undefined
  const tenants = standing.tenants.map((tenant) => ({ ...tenant }))
  return { ...standing, terms, tenants, unbilled: [...standing.unbilled] }
}

export async function requireDeal(ctx: Reading, id: number): Promise<Deal> {
  return (await findDeal(ctx, id)) ?? reject('not_found', { kind: 'deal', id: String(id) })
}

export async function pinsOf(ctx: Reading, dealId: number, version: number): Promise<readonly Pin[]> {
  const cores = await versions.get(ctx, [dealId, version])
  assert(cores, 'every version up to the latest is pinned')
  return cores
}

export function periodAt({ terms }: Deal, timeMs: number): number {
  return Math.floor((timeMs - terms.startMs) / terms.periodMs)
}

export function startOfPeriod({ terms }: Deal, period: number): number {
  return terms.startMs + period * terms.periodMs
}

export function endOf(deal: Deal): number {
  return startOfPeriod(deal, deal.periods)
}

export function isOver(deal: Deal): boolean {
  return deal.phase === 'ended' || deal.phase === 'cancelled'
}

export function tenantOf(deal: Deal, host: Address): Tenant | undefined {
  return deal.tenants.find((tenant) => tenant.host === host)
}

/** This host's slot in the deal, present or former. */
export async function findHolding(ctx: Reading, deal: Deal, host: Address): Promise<Tenant | undefined> {
  return tenantOf(deal, host) ?? formerTenants.get(ctx, [deal.id, host])
}

export function isStored(tenant: Tenant): boolean {
  return tenant.passed > 0
}

/** Its term is over, and it only waits for its last challenges. */
export function isRetiring(deal: Deal, tenant: Tenant): boolean {
  return tenant.untilPeriod <= deal.period && tenant.untilPeriod < deal.periods
}

/** It wants to go, has not agreed to stay, or keeps the data without serving it. */
function isReplaceable(deal: Deal, tenant: Tenant): boolean {
  const isInLastPeriod = tenant.untilPeriod < deal.periods && tenant.untilPeriod <= deal.period + 1
  return tenant.isLeaving || isInLastPeriod || tenant.provedInRow >= deal.terms.maxMisses
}

/** The hosts of each slot, the earlier first. */
export function slotsOf(deal: Deal): Tenant[][] {
  return deal.unbilled.map((_, slot) => deal.tenants.filter((tenant) => tenant.slot === slot))
}

/** The slot that a new host would get: an empty one before one whose host is on its way out. */
export function vacantSlot(deal: Deal): number | undefined {
  if (deal.phase !== 'running') return undefined
  const slots = slotsOf(deal)
  const empty = slots.findIndex((tenants) => tenants.length === 0)
  if (empty !== -1) return empty
  const slot = slots.findIndex(([tenant, next]) => tenant && !next && isReplaceable(deal, tenant))
  return slot === -1 ? undefined : slot
}

export function stateOf(deal: Deal): 'open' | 'active' | 'ended' {
  if (isOver(deal)) return 'ended'
  return vacantSlot(deal) === undefined ? 'active' : 'open'
}
