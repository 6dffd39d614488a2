// Whether a sponsor may rely on a deal's hosts, and where it may not.
import type { Reading } from '../kernel/context.ts'
import { slotsOwingProof } from './challenge.ts'
import { type Deal, endOf, isOver, slotsByReplica } from './deal.ts'
import { rulesOf } from './rules.ts'
import { hasFailedLatest, hasPassed, type Slot, slotState } from './slot.ts'

/** Why a replica is no proven copy of the latest version. */
type CopyRisk = 'free' | 'syncing' | 'unanswered' | 'undecided' | 'behind' | 'shared_server'
/** Why a proven copy may be gone before the deal ends. */
type TermRisk = 'leaving' | 'short_term'

export type SlotRisk = CopyRisk | TermRisk

export interface Safety {
  /** How many replicas are proven copies of the latest version. */
  readonly stored: number
  /** One for each replica that falls short. */
  readonly risks: readonly SlotRisk[]
  readonly isSafe: boolean
}

function copyRisk(deal: Deal, slot: Slot, owing: ReadonlySet<number>): CopyRisk | undefined {
  if (hasFailedLatest(slot) || owing.has(slot.id)) return 'unanswered'
  if (!hasPassed(slot)) return 'syncing'
  if ((slot.lastUndecided ?? 0) > slot.lastAnswered) return 'undecided'
  if ((rulesOf(deal).checksNewVersions ? slot.passedVersion : slot.version) !== deal.version) return 'behind'
  const isShared = deal.slots.some(({ server, replica }) => server === slot.server && replica < slot.replica)
  return isShared ? 'shared_server' : undefined
}

function termRisk(deal: Deal, slot: Slot): TermRisk | undefined {
  if (slotState(deal, slot) === 'leaving') return 'leaving'
  return slot.untilPeriod < deal.periods ? 'short_term' : undefined
}

export async function safetyOf(ctx: Reading, deal: Deal): Promise<Safety> {
  if (isOver(deal)) return { stored: 0, risks: [], isSafe: false }
  const owing = await slotsOwingProof(ctx, deal)
  const risks: SlotRisk[] = []
  let stored = 0
  for (const slots of slotsByReplica(deal)) {
    // While one host takes over from another, the newer counts as soon as it can.
    const slot = slots.findLast((each) => !copyRisk(deal, each, owing)) ?? slots[0]
    const notStored = slot ? copyRisk(deal, slot, owing) : 'free'
    if (!notStored) stored++
    const risk = notStored ?? (slot && termRisk(deal, slot))
    if (risk) risks.push(risk)
  }
  return { stored, risks, isSafe: risks.length === 0 && ctx.clock.isBefore(endOf(deal)) }
}
