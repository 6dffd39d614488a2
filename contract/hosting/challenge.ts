// A challenge checks some of a deal's hosts against one seed. Its row lasts until every check is settled.
import { seedOf } from '../beacon/rounds.ts'
import type { Address } from '../kernel/address.ts'
import { assert } from '../kernel/assert.ts'
import type { Reading } from '../kernel/context.ts'
import { Table } from '../kernel/table.ts'
import type { Deal } from './deal.ts'
import type { Pin } from './pin.ts'
import { drawSamples, type Sample } from './samples.ts'
import type { Slot } from './slot.ts'
import { heldPinsOf } from './vault.ts'

/** One host's part in a challenge. */
export interface Check {
  /** The slot's id. */
  readonly seat: number
  /** Fixed before the seed exists. */
  readonly version: number
  /** Each replica has one check a period that earns the price. */
  readonly isPaid: boolean
  /** When the present wait began: first for verdicts, then perhaps for proofs. */
  sinceMs: number
  deadlineMs: number
  /** Each attestor's latency in milliseconds, or null if it was not served. */
  verdicts: Readonly<Record<Address, number | null>>
  /** Once a majority was not served: the numbers of the samples that the host has yet to prove. */
  unproven: readonly number[] | null
  /** While proofs are due: the beacon round that must end for the host's time to run on. */
  pulse: number
}

export interface Challenge {
  readonly id: number
  readonly dealId: number
  readonly period: number
  readonly round: number
  /** When its timer is set for. */
  dueMs: number | null
  checks: Check[]
}

export const challenges = new Table<number, Challenge>('challenge')

/** A copy that a handler may change, and then passes to `saveChallenge`. */
export async function findChallenge(ctx: Reading, id: number): Promise<Challenge | undefined> {
  const row = await challenges.get(ctx, id)
  return row && { ...row, checks: row.checks.map((check) => ({ ...check })) }
}

export async function challengesOf(ctx: Reading, deal: Deal): Promise<Challenge[]> {
  const found = await Promise.all(deal.challenges.map((id) => findChallenge(ctx, id)))
  return found.filter((challenge) => challenge !== undefined)
}

/** The ids of the slots that the attestors have failed, and that have yet to prove their data. */
export async function slotsOwingProof(ctx: Reading, deal: Deal): Promise<Set<number>> {
  const checks = (await challengesOf(ctx, deal)).flatMap((challenge) => challenge.checks)
  return new Set(checks.filter(({ unproven }) => unproven).map(({ seat }) => seat))
}

export function slotIn(deal: Deal, { seat }: Check): Slot {
  const slot = deal.slots.find((candidate) => candidate.id === seat)
  assert(slot, 'a slot stays open while a check of it is')
  return slot
}

/** What a check asks of its host. */
export interface Question {
  readonly cores: readonly Pin[]
  readonly samples: readonly Sample[]
}

/** Undefined until the beacon has drawn the seed. */
export async function questionOf(
  ctx: Reading,
  deal: Deal,
  { round, period }: Challenge,
  check: Check
): Promise<Question | undefined> {
  const seed = await seedOf(ctx, round)
  if (seed === undefined) return undefined
  const { replica } = slotIn(deal, check)
  const cores = await heldPinsOf(ctx, deal, check.version, replica)
  const subject = { dealId: deal.id, slot: replica, period }
  return { cores, samples: drawSamples(seed, subject, cores, deal.terms.samples) }
}
