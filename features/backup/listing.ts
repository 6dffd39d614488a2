// `backups`: this store's, and those that the account made on an earlier one.
import { bytesOf } from '../../contract/hosting/pin.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import type { Node } from '../../protocol/index.ts'
import { formatLink } from '../drives/link.ts'
import { publicationsOf } from '../drives/own.ts'
import { dealOf } from './deals.ts'
import { eachAtOnce, linkWithSecret, lostDrivesOf, mayHaveLostDrives, sightingOf } from './lost.ts'
import { type Plan, type Plans, renews } from './plans.ts'
import type { Schedule } from './schedule.ts'
import { isWithin } from './source.ts'
import { verdictOn } from './verdict.ts'

const NO_DEAL = {
  hosting_id: null,
  bytes: null,
  stored: 0,
  replicas: 0,
  need: null,
  ends_at: null,
  safe_to_go_offline: false,
  risks: [{ code: 'no_deal', text: 'No deal keeps it. Run the backup again.' }],
  cautions: []
}

async function standingOf(node: Node, key: string) {
  const found = await dealOf(node, key)
  if (!found) return NO_DEAL
  const { deal, cores } = found
  return { hosting_id: String(deal.id), bytes: bytesOf(cores), ...(await verdictOn(node, deal.id)) }
}

function routineOf(plan: Plan | undefined, schedule: Schedule) {
  const failure = plan?.backupFailure ?? plan?.renewalFailure
  return {
    saved_at: plan?.savedAtMs ?? null,
    every_ms: plan?.everyMs ?? null,
    next_at: (plan && schedule.dueTime(plan, 'backup')) ?? null,
    renew: plan !== undefined && renews(plan),
    max_cost: plan?.maxCost ?? null,
    failure: failure ? { code: failure.code, message: failure.message, time: failure.atMs } : null
  }
}

export async function listBackups(
  node: Node,
  plans: Plans,
  schedule: Schedule,
  within: readonly string[] | undefined
) {
  const itemOf = async (
    key: string,
    where: { path: string | null; link: string; here: boolean },
    plan?: Plan
  ) => ({
    ...where,
    ...(await standingOf(node, key)),
    ...routineOf(plan, schedule)
  })
  const items: Awaited<ReturnType<typeof itemOf>>[] = []
  for (const drive of await publicationsOf(node)) {
    if (!drive.isEncrypted || drive.replacedBy || !(await isWithin(drive.root, within))) continue
    const plan = await plans.ofDrive(drive)
    const where = { path: plan?.path ?? drive.root, link: linkWithSecret(node, drive.key), here: true }
    const item = await itemOf(drive.key, where, plan)
    if (plan || item.hosting_id !== null) items.push(item)
  }

  const lost = (await mayHaveLostDrives(node)) ? await lostDrivesOf(node) : []
  const sightings = await eachAtOnce(lost, (drive) => sightingOf(node, drive))
  for (const [at, { index }] of lost.entries()) {
    const { isOwn, root = null } = sightings[at] ?? {}
    if (isOwn === false || (within && !(root !== null && (await isWithin(root, within))))) continue
    // Until somebody serves it, there is no telling whether this account's secret opens it.
    const link = isOwn ? linkWithSecret(node, index.key) : formatLink({ key: fromHex(index.key) })
    items.push(await itemOf(index.key, { path: root, link, here: false }))
  }
  return { items: items.sort((a, b) => Number(a.hosting_id) - Number(b.hosting_id)) }
}
