// An admin of m keys out of n: each sends the same op, and the m-th makes it run.
import c from 'compact-encoding'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { type Address, toHex } from '../kernel/address.ts'
import type { Reading, TxContext } from '../kernel/context.ts'
import type { Op } from '../kernel/op.ts'
import type { ArgsOf, Fields } from '../kernel/schema.ts'
import { Table } from '../kernel/table.ts'
import { DAY_MS } from '../kernel/words.ts'
import { emit } from './catalog.ts'
import { membershipRules } from './rules.ts'
import type { Subnet } from './subnet.ts'

const APPROVAL_LIFETIME_MS = 7 * DAY_MS

interface Proposal {
  readonly op: string
  readonly args: object
  readonly approvedBy: readonly Address[]
  readonly expiresAtMs: number
  /** Known not to have begun with an approval that was left over from an earlier agreement. */
  readonly isFresh?: true
}

/** An approval that an op ran without, and that may yet arrive. */
interface Spare {
  readonly admin: Address
  readonly expiresAtMs: number
}

/** What an admin op returns while too few admins have sent it. */
export interface AwaitingApproval {
  approvals: number
  needed: number
  /** The others had agreed already, so this approval counted for nothing new. */
  already_ran?: true
}

export const proposals = new Table<[adminEpoch: number, digest: string], Proposal>('proposal')
/** One for each run, oldest first. Not by epoch: an approval may arrive after a change of admins, or be for that very change. */
const spares = new Table<string, readonly Spare[]>('spare_approval')

export function isPending(ctx: Reading, rules: number, { expiresAtMs, isFresh }: Proposal): boolean {
  return !ctx.clock.hasReached(expiresAtMs) && (isFresh ?? !membershipRules(rules).spendsLateApprovals)
}

async function sparesOf(ctx: Reading, digest: string): Promise<readonly Spare[]> {
  const stored = (await spares.get(ctx, digest)) ?? []
  return stored.filter(({ expiresAtMs }) => !ctx.clock.hasReached(expiresAtMs))
}

function saveSpares(ctx: TxContext, digest: string, awaited: readonly Spare[]): void {
  if (awaited.length > 0) spares.put(ctx, digest, awaited)
  else spares.delete(ctx, digest)
}

/** Counts the sender's approval. Undefined means that there are enough, and the op is to run. */
export async function approve(
  ctx: TxContext,
  subnet: Subnet,
  op: Op,
  args: ArgsOf<Fields>
): Promise<AwaitingApproval | undefined> {
  if (subnet.threshold === 1) return undefined

  const digest = toHex(hash([c.encode(c.uint, op.code), c.encode(op.codec, args)]))
  const awaited = await sparesOf(ctx, digest)
  const own = awaited.findIndex(({ admin }) => admin === ctx.sender)
  if (own >= 0) {
    saveSpares(ctx, digest, awaited.toSpliced(own, 1))
    emit(ctx, 'admin_approved_late', { admin: ctx.sender, op: op.name })
    return { approvals: 0, needed: subnet.threshold, already_ran: true }
  }

  const { spendsLateApprovals } = membershipRules(ctx.rules)
  const expiresAtMs = ctx.clock.nowMs + APPROVAL_LIFETIME_MS
  const stored = await proposals.get(ctx, [subnet.adminEpoch, digest])
  const proposal: Proposal =
    stored && isPending(ctx, ctx.rules, stored)
      ? stored
      : { op: op.name, args, approvedBy: [], expiresAtMs, isFresh: spendsLateApprovals || undefined }
  const approvedBy = [...new Set([...proposal.approvedBy, ctx.sender])]

  if (approvedBy.length >= subnet.threshold) {
    proposals.delete(ctx, [subnet.adminEpoch, digest])
    const absent = subnet.admins.filter((admin) => !approvedBy.includes(admin))
    if (spendsLateApprovals)
      saveSpares(ctx, digest, [...awaited, ...absent.map((admin) => ({ admin, expiresAtMs }))])
    return undefined
  }
  proposals.put(ctx, [subnet.adminEpoch, digest], { ...proposal, approvedBy })
  const awaiting = { approvals: approvedBy.length, needed: subnet.threshold }
  emit(ctx, 'admin_approved', { admin: ctx.sender, op: op.name, ...awaiting })
  return awaiting
}
