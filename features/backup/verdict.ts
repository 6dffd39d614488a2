// Whether a backup's deal is safe, and the wait until it is.
import { SECOND_MS } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import { askAbout, askLaggards } from '../offers/vacancies.ts'
import { REMEDIES } from './refusals.ts'

/** How long nothing may move before the hosts are asked why. */
const PROMPT_MS = 5 * SECOND_MS

export interface Reason {
  readonly code: string
  readonly text: string
}

export interface Verdict {
  readonly stored: number
  readonly replicas: number
  /** Null unless it is a vault. */
  readonly need: number | null
  readonly ends_at: number
  readonly safe_to_go_offline: boolean
  readonly risks: readonly Reason[]
  readonly cautions: readonly Reason[]
}

export async function verdictOn(node: Node, dealId: number, waitMs = 0): Promise<Verdict> {
  const { data } = await node.run({ op: 'hosting_check', hosting_id: dealId, wait: waitMs / SECOND_MS })
  const [{ stored, replicas, need, ends_at, safe_to_go_offline, risks, cautions }] = (
    data as { items: [Verdict] }
  ).items
  return { stored, replicas, need, ends_at, safe_to_go_offline, risks, cautions }
}

export interface Wait {
  readonly verdict: Verdict
  /** No wait would make it safe: a slot stays empty, or one of its hosts refuses the present terms. */
  readonly isStuck: boolean
}

const isOnlyVacant = ({ risks }: Verdict) =>
  risks.length > 0 && risks.every(({ code }) => code === 'free' || code === 'leaving')

/** Gives up after `waitMs` without progress, or sooner if the hosts say that they will not do what is missing. */
export async function awaitSafety(node: Node, dealId: number, waitMs: number): Promise<Wait> {
  const firstMs = Math.min(waitMs, node.networkTimeoutMs(PROMPT_MS))
  const first = await verdictOn(node, dealId, firstMs)
  if (first.safe_to_go_offline || firstMs === waitMs) return { verdict: first, isStuck: false }

  const refusals = await askLaggards(node, dealId, REMEDIES)
  if (refusals.length > 0)
    return {
      verdict: { ...first, risks: [...first.risks, ...refusals.map(({ code, text }) => ({ code, text }))] },
      isStuck: true
    }
  const isHopeless = isOnlyVacant(first) && (await askAbout(node, dealId))?.willing === 0
  if (!isHopeless) {
    const text = [`Waiting for deal ${dealId}.`, ...first.risks.map((risk) => risk.text)].join(' ')
    node.notify({ type: 'backup_waiting', hosting_id: String(dealId), text })
  }
  const verdict = await verdictOn(node, dealId, isHopeless ? 0 : waitMs - firstMs)
  // Nothing waits for the successor of a host that is leaving, so only an empty slot shows a broken promise.
  return {
    verdict,
    isStuck: isOnlyVacant(verdict) && (isHopeless || verdict.risks.some(({ code }) => code === 'free'))
  }
}
