// The backups and renewals that a node runs by itself.
import { isOver, vacantReplica } from '../../contract/hosting/deal.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { byteSize, relative } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import { type Publication, publicationsOf } from '../drives/own.ts'
import { presentDriveOf } from '../publisher/choose-drive.ts'
import { dealOf, renewalTime, requireSettledState } from './deals.ts'
import { DEFAULT_WAIT_MS } from './fields.ts'
import { type Plan, type Plans, presentDrive } from './plans.ts'
import { Run } from './run.ts'
import { sourceAt } from './source.ts'
import type { Verdict } from './verdict.ts'

const UNATTENDED = { changes: {}, waitMs: DEFAULT_WAIT_MS, isUnattended: true, options: {} }

function requireSafe({ safe_to_go_offline: isSafe, risks }: Verdict, warning = ''): void {
  if (isSafe) return
  throw new SuretyError('not_safe', [...risks.map(({ text }) => text), warning].join(' ').trim())
}

/** Whoever cancels a deal does not want the node to buy the next. */
async function liveDriveOf(node: Node, plans: Plans, plan: Plan) {
  await requireSettledState(node)
  const drive: Publication | undefined = presentDrive(await publicationsOf(node), plan.key)
  const { deal, cores } = (await dealOf(node, drive?.key)) ?? {}
  if (!drive || deal?.phase === 'cancelled') {
    await plans.save(plan, { everyMs: undefined, renews: undefined })
    throw new SuretyError(
      'hosting_ended',
      'Its deal was cancelled, so this node no longer repeats or renews it.'
    )
  }
  // This one would bury the other's files, or make a deal that lacks them.
  if (drive.length !== undefined && drive.length < (cores?.[0]?.length ?? 0)) {
    const advice = 'Run the backup by hand to carry it on from here, or stop it here with /backup_stop.'
    throw new SuretyError('store_behind', `Its deal has a version that this store did not make. ${advice}`)
  }
  return { drive, deal }
}

export async function repeatBackup(node: Node, plans: Plans, plan: Plan): Promise<undefined> {
  const { drive } = await liveDriveOf(node, plans, plan)
  const source = await sourceAt(plan.path, plan.within)
  if ((await presentDriveOf(node, source, true))?.key !== drive.key) {
    const advice = `Run the backup by hand, or stop it with /backup_stop.`
    throw new SuretyError('not_found', `Its folder is now backed up as ${drive.root}. ${advice}`)
  }
  const run = new Run(node, plans, { ...UNATTENDED, source })
  const { path, hosting_id, cost, added_bytes, complete, ...verdict } = await run.backUp()
  requireSafe(verdict, run.warning)
  if (!complete) throw new SuretyError('incomplete', `The rest is safe. ${run.warning}`)
  const text = `${path} is backed up: ${byteSize(added_bytes)} added${cost > 0 ? `, and ${node.money(cost)} paid` : ''}.`
  node.notify({
    type: 'backup_done',
    path,
    hosting_id,
    cost,
    added_bytes,
    text: [text, run.warning].join(' ').trim()
  })
  return undefined
}

/** Gives the time of the next renewal. */
export async function renewBackup(node: Node, plans: Plans, plan: Plan): Promise<number> {
  const { drive, deal } = await liveDriveOf(node, plans, plan)
  const isDue =
    !deal || isOver(deal) || node.now() >= renewalTime(deal, plan) || vacantReplica(deal) !== undefined
  // Hosts that had not agreed to the last one are waited for again.
  if (deal && !isDue && !plan.renewalFailure) return renewalTime(deal, plan)

  const source = { typed: plan.path, root: drive.root, inode: drive.inode }
  const run = new Run(node, plans, { ...UNATTENDED, source })
  const {
    funded: { cost },
    verdict
  } = await run.renew(plan, drive)
  if (cost > 0) {
    const { path } = plan
    const text = `The backup of ${path} is renewed for ${node.money(cost)}, and ends ${relative(verdict.ends_at, node.now())}.`
    node.notify({ type: 'backup_renewed', path, cost, ends_at: verdict.ends_at, text })
  }
  requireSafe(verdict, run.warning)
  return verdict.ends_at - plan.durationMs / 2
}
