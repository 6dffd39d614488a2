// Whether a backup's deal is safe, and the wait until it is.
import { SECOND_MS } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import { askAbout } from '../offers/vacancies.ts'

/** How long a slot may stay empty, with nothing being sent, before the hosts are asked whether anybody will come. */
const VACANCY_WAIT_MS = 5 * SECOND_MS

export interface Reason {
  readonly code: string
  readonly text: string
}

export interface Verdict {
  readonly stored: number
  readonly replicas: number
  readonly ends_at: number
  readonly safe_to_go_offline: boolean
  readonly risks: readonly Reason[]
  readonly cautions: readonly Reason[]
}

export async function verdictOn(node: Node, dealId: number, waitMs = 0): Promise<Verdict> {
  const { data } = await node.run({ op: 'hosting_check', hosting_id: dealId, wait: waitMs / SECOND_MS })
  const [{ stored, replicas, ends_at, safe_to_go_offline, risks, cautions }] = (data as { items: [Verdict] })
    .items
  return { stored, replicas, ends_at, safe_to_go_offline, risks, cautions }
}

/** Gives up after `waitMs` without progress, or sooner if all that is missing is a host that nobody offers to be. */
export async function awaitSafety(node: Node, dealId: number, waitMs: number): Promise<Verdict> {
  const firstMs = Math.min(waitMs, node.networkTimeoutMs(VACANCY_WAIT_MS))
  const first = await verdictOn(node, dealId, firstMs)
  if (first.safe_to_go_offline || firstMs === waitMs) return first
  const isOnlyVacant = first.risks.every(({ code }) => code === 'free')
  if (isOnlyVacant && (await askAbout(node, dealId))?.willing === 0) return verdictOn(node, dealId)
  const text = [`Waiting for deal ${dealId}.`, ...first.risks.map((risk) => risk.text)].join(' ')
  node.notify({ type: 'backup_waiting', hosting_id: String(dealId), text })
  return verdictOn(node, dealId, waitMs - firstMs)
}
