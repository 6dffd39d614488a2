// A deal's rows, and what follows from them.
import { type Address, fromHex } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Context, Reading } from '../kernel/context.ts'
import { reject } from '../kernel/errors.ts'
import { id } from '../kernel/fields.ts'
import { type Entry, Table } from '../kernel/table.ts'
import { DAY_MS } from '../kernel/words.ts'
import type { Escrow } from '../ledger/money.ts'
import type { Pin } from './pin.ts'
import { type ClosedSlot, isReplaceable, type Slot } from './slot.ts'

export const MAX_PERIODS = 10_000_000
export const PRICES_PER_MISS = 2
/** How long hosts keep a deal's data after its end, space allowing. Nothing binds them to it. */
export const GRACE_MS = 7 * DAY_MS

export const hostingId = id('The deal.')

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
  /** The version of the rules that it was made under, unless that is the first. */
  readonly rules?: number
  /** A host must say that it is in one of them. */
  readonly regions?: readonly string[]
  /** A slower pass earns nothing. */
  readonly maxLatencyMs?: number
  /** Each replica is a shard, and not a copy. */
  readonly vault?: Vault
}

export interface Vault {
  /** How many shards rebuild the data. */
  readonly need: number
  /** With the link's secret, it gives the seal key. */
  readonly salt: string
  /** The public key that signs the shards. */
  readonly signer: string
  /** Lets an encoder tell the seal key from a false one. */
  readonly keyHash: string
  /** In place of the indexers. */
  readonly encoders?: readonly Address[]
}

export interface ShardTimes {
  readonly servedUntilMs: number
  readonly keptUntilMs: number
}

/** A copy that a handler may change, and then passes to `saveDeal`. */
export interface Deal {
  readonly id: number
  readonly terms: Terms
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
  /** For each replica, the first period whose price no challenge has been given. */
  unbilled: number[]
  /** The first period in which the sponsor may ask for an extra challenge. */
  extraFrom: number
  /** The ids of those that are not settled. */
  challenges: readonly number[]
  nextSlotId: number
  /** The open ones, oldest first. */
  slots: Slot[]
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
  /** The same, of hosts that had also answered their latest challenge. */
  keptUntilMs?: number
  /** A vault has those two for each replica instead. */
  shardTimes?: readonly ShardTimes[]
  /** Forfeits that wait for a host to bring a new copy. */
  repairFund?: number
  /** Forfeits that belong to nobody, and are burned at the end. */
  withheld?: number
}

// The released rows have other names for a few fields, and keep them.
type SlotRow<Kind extends Slot> = Omit<Kind, 'id' | 'replica'> & { seat: number; slot: number }
type DealRow = Omit<Deal, 'terms' | 'nextSlotId' | 'slots'> & { seats: number; tenants: SlotRow<Slot>[] }

export const dealTerms = new Table<number, Terms>('deal_terms')
export const dealRows = new Table<number, DealRow>('deal')
export const versions = new Table<[dealId: number, version: number], readonly Pin[]>('deal_version')
/** The authors' signatures of a version's cores, in hex, where the sponsor had them. */
export const signatures = new Table<[dealId: number, version: number], readonly string[]>('deal_signature')
/** When a host stakes again, its closed slot moves to the longer key. */
const closedSlots = new Table<
  [dealId: number, host: Address] | [dealId: number, host: Address, slotId: number],
  SlotRow<ClosedSlot>
>('deal_former')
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

function slotRow<Kind extends Slot>({ id, replica, ...rest }: Kind): SlotRow<Kind> {
  return { seat: id, slot: replica, ...rest }
}

function slotFrom<Kind extends Slot>({ seat, slot, ...rest }: SlotRow<Kind>) {
  return { id: seat, replica: slot, ...rest }
}

export async function findDeal(ctx: Reading, id: number): Promise<Deal | undefined> {
  const [terms, row] = await Promise.all([dealTerms.get(ctx, id), dealRows.get(ctx, id)])
  if (!terms || !row) return undefined
  const { seats, tenants, ...rest } = row
  return { ...rest, terms, unbilled: [...row.unbilled], nextSlotId: seats, slots: tenants.map(slotFrom) }
}

export function putDeal(ctx: Context, { terms: _terms, nextSlotId, slots, ...deal }: Deal): void {
  // The order of a row's fields is a part of the state's hash.
  const { id, phase, periods, collateral, version, leastVersion, period, dueMs, ...later } = deal
  const { unbilled, extraFrom, challenges, ...last } = later
  const first = { id, phase, periods, collateral, version, leastVersion, period, dueMs, unbilled, extraFrom }
  dealRows.put(ctx, id, { ...first, challenges, seats: nextSlotId, tenants: slots.map(slotRow), ...last })
}

export function putClosedSlot(ctx: Context, deal: Deal, slot: ClosedSlot): void {
  closedSlots.put(ctx, [deal.id, slot.host], slotRow(slot))
}

/** Leaves it in the deal's history only. */
export function archiveClosedSlot(ctx: Context, deal: Deal, slot: ClosedSlot): void {
  closedSlots.delete(ctx, [deal.id, slot.host])
  closedSlots.put(ctx, [deal.id, slot.host, slot.id], slotRow(slot))
}

export async function findClosedSlot(
  ctx: Reading,
  deal: Deal,
  host: Address
): Promise<ClosedSlot | undefined> {
  const row = await closedSlots.get(ctx, [deal.id, host])
  return row && slotFrom(row)
}

export async function* closedSlotsOf(ctx: Reading, deal: Deal): AsyncIterable<Entry<ClosedSlot>> {
  for await (const { cursor, row } of closedSlots.scan(ctx, { prefix: [deal.id] })) {
    yield { cursor, row: slotFrom(row) }
  }
}

export async function requireDeal(ctx: Reading, id: number): Promise<Deal> {
  return (await findDeal(ctx, id)) ?? reject('not_found', { kind: 'deal', id: String(id) })
}

export async function pinsOf(ctx: Reading, dealId: number, version: number): Promise<readonly Pin[]> {
  const cores = await versions.get(ctx, [dealId, version])
  assert(cores, 'every version up to the latest is pinned')
  return cores
}

/** By the cores' positions; empty or missing where there is none. Nobody has checked them. */
export async function signaturesOf(ctx: Reading, dealId: number, version: number): Promise<Uint8Array[]> {
  return ((await signatures.get(ctx, [dealId, version])) ?? []).map(fromHex)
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

export function slotOf(deal: Deal, host: Address): Slot | undefined {
  return deal.slots.find((slot) => slot.host === host)
}

/** The slot that this host must serve: a deal that is over keeps its slots, but asks nothing of them. */
export function activeSlotOf(deal: Deal, host: Address): Slot | undefined {
  return isOver(deal) ? undefined : slotOf(deal, host)
}

/** This host's slot in the deal, open or closed. */
export async function findSlot(ctx: Reading, deal: Deal, host: Address): Promise<Slot | undefined> {
  return slotOf(deal, host) ?? findClosedSlot(ctx, deal, host)
}

/** The slots of each replica, the earlier first. */
export function slotsByReplica(deal: Deal): Slot[][] {
  return deal.unbilled.map((_, replica) => deal.slots.filter((slot) => slot.replica === replica))
}

/** The replicas that a new host may take: those with no host, before those whose host is on its way out. */
export function vacantReplicas(deal: Deal): number[] {
  if (deal.phase !== 'running') return []
  const empty: number[] = []
  const offered: number[] = []
  for (const [replica, [slot, next]] of slotsByReplica(deal).entries()) {
    if (!slot) empty.push(replica)
    else if (!next && isReplaceable(deal, slot)) offered.push(replica)
  }
  return [...empty, ...offered]
}

/** The one that a new host of a mirror would get. */
export function vacantReplica(deal: Deal): number | undefined {
  return vacantReplicas(deal)[0]
}

export function stateOf(deal: Deal): 'open' | 'active' | 'ended' {
  if (isOver(deal)) return 'ended'
  return vacantReplica(deal) === undefined ? 'active' : 'open'
}
