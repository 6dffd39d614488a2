// An admin of m keys out of n: each sends the same op, and the m-th makes it run.
import c from 'compact-encoding'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { type Address, toHex } from '../kernel/address.ts'
import type { TxContext } from '../kernel/context.ts'
import type { Op } from '../kernel/op.ts'
import type { ArgsOf, Fields } from '../kernel/schema.ts'
import { Table } from '../kernel/table.ts'
import { DAY_MS } from '../kernel/words.ts'
import { emit } from './catalog.ts'
import type { Subnet } from './subnet.ts'

const APPROVAL_LIFETIME_MS = 7 * DAY_MS

interface Proposal {
  readonly op: string
  readonly args: object
  readonly approvedBy: readonly Address[]
  readonly expiresAtMs: number
}

/** What an admin op returns while too few admins have sent it. */
export interface AwaitingApproval {
  approvals: number
  needed: number
}

export const proposals = new Table<[adminEpoch: number, digest: string], Proposal>('proposal')

/** Counts the sender's approval. Undefined means that there are enough, and the op is to run. */
export async function approve(
  ctx: TxContext,
  subnet: Subnet,
  op: Op,
  args: ArgsOf<Fields>
): Promise<AwaitingApproval | undefined> {
  if (subnet.threshold === 1) return undefined

  const digest = toHex(hash([c.encode(c.uint, op.code), c.encode(op.codec, args)]))
  const stored = await proposals.get(ctx, [subnet.adminEpoch, digest])
  const proposal =
    stored && !ctx.clock.hasReached(stored.expiresAtMs)
      ? stored
      : { op: op.name, args, approvedBy: [], expiresAtMs: ctx.clock.nowMs + APPROVAL_LIFETIME_MS }
  const approvedBy = [...new Set([...proposal.approvedBy, ctx.sender])]

  if (approvedBy.length >= subnet.threshold) {
    proposals.delete(ctx, [subnet.adminEpoch, digest])
    return undefined
  }
  proposals.put(ctx, [subnet.adminEpoch, digest], { ...proposal, approvedBy })
  const awaiting = { approvals: approvedBy.length, needed: subnet.threshold }
  emit(ctx, 'admin_approved', { admin: ctx.sender, op: op.name, ...awaiting })
  return awaiting
}
