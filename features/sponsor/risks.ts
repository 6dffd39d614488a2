// Whether a deal is safe, and if not why: the contract's verdict on its hosts, and what only this node can know.
import { pinsOf, requireDeal } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { summaryOf } from '../../contract/hosting/views.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { counted, DAY_MS, HOUR_MS, MINUTE_MS, relative } from '../../contract/kernel/words.ts'
import type { Node } from '../../protocol/index.ts'
import { formatLink } from '../drives/link.ts'
import { compareWithPin, ownCore, type Publication, publicationsOf } from '../drives/own.ts'
import type { Notes } from './notes.ts'

type Summary = Awaited<ReturnType<typeof summaryOf>>
type SlotRisk = Summary['slot_risks'][number]

export type RiskCode =
  | SlotRisk
  | 'ended'
  | 'unconfirmed'
  | 'unpinned'
  | 'unfinished'
  | 'other_history'
  | 'replaced'
  | 'follow_failed'
  | 'in_part'

export interface Reason<Code extends string = RiskCode> {
  readonly code: Code
  readonly text: string
}

/** A warning comes this long before the end, or at this share of a shorter deal. */
const WARNINGS = [
  [7 * DAY_MS, 1 / 4],
  [DAY_MS, 1 / 10],
  [HOUR_MS, 1 / 40]
] as const

const hosts = (count: number, one: string, many: string) =>
  `${counted(count, 'host')} ${count === 1 ? one : many}`

const SLOT_RISKS: Record<SlotRisk, (count: number) => string> = {
  free: (count) => `${counted(count, 'slot')} ${count === 1 ? 'has' : 'have'} no host.`,
  syncing: (count) => `${hosts(count, 'has', 'have')} yet to pass a first challenge.`,
  behind: (count) => `${hosts(count, 'has', 'have')} yet to show the latest version.`,
  unanswered: (count) => `${counted(count, 'host')} did not serve the latest challenge.`,
  undecided: (count) =>
    `No majority of the indexers could check ${counted(count, 'host')} at the latest challenge.`,
  leaving: (count) => `${hosts(count, 'is', 'are')} leaving before the end.`,
  short_term: (count) => `${hosts(count, 'has', 'have')} not agreed to stay until the end.`,
  shared_server: (count) =>
    `${hosts(count, 'serves', 'serve')} from the same key as another, so their copies are one.`
}

export async function readDeal(ctx: QueryContext, id: number) {
  const deal = await requireDeal(ctx, id)
  const [summary, cores] = await Promise.all([summaryOf(ctx, deal), pinsOf(ctx, id, deal.version)])
  return { deal, summary, cores, asOfMs: ctx.clock.nowMs }
}

export type DealState = Awaited<ReturnType<typeof readDeal>>

/** When the sponsor is warned of the end, earliest first. */
export function warningTimes({ deal, summary }: DealState): number[] {
  const durationMs = summary.ends_at - deal.terms.startMs
  return WARNINGS.map(([leadMs, share]) => summary.ends_at - Math.min(leadMs, Math.ceil(durationMs * share)))
}

/** A deal with hosts writes to the log every period, so a state that is older than this vouches for nothing. */
export function confirmedUntil({ summary, asOfMs }: DealState): number {
  return Math.min(asOfMs + 2 * summary.period_ms + MINUTE_MS, summary.ends_at)
}

function endedRisk({ deal, summary: { hosting_id, kept_until } }: DealState, nowMs: number): Reason {
  const what = deal.phase === 'cancelled' ? 'It was cancelled.' : 'It has ended.'
  const fate =
    kept_until !== null && kept_until > nowMs
      ? `Hosts with room delete the data ${relative(kept_until, nowMs)}. Until then, this needs no upload: /hosting_renew --hosting-id ${hosting_id}`
      : 'No host is paid to keep the data.'
  return { code: 'ended', text: `${what} ${fate}` }
}

function hostRisks(state: DealState, nowMs: number): Reason[] {
  const { slot_risks: all, stored } = state.summary
  const risks = [...new Set(all)].map((code): Reason => {
    return { code, text: SLOT_RISKS[code](all.filter((each) => each === code).length) }
  })
  if (nowMs < confirmedUntil(state) || stored === 0) return risks
  const text =
    nowMs >= state.summary.ends_at
      ? 'Its time is up.'
      : `This node last heard from the indexers ${relative(state.asOfMs, nowMs)}, and has seen no challenge since.`
  return [...risks, { code: 'unconfirmed', text }]
}

async function hasDiverged(node: Node, cores: readonly Pin[]): Promise<boolean> {
  for (const pin of cores) {
    const core = await ownCore(node, fromHex(pin.key))
    if (core && (await compareWithPin(core, pin).finally(() => core.close())) === 'diverged') return true
  }
  return false
}

async function lastLength(node: Node, { key, length }: Publication): Promise<number> {
  if (length !== undefined) return length
  const core = await ownCore(node, fromHex(key))
  const present = core?.length ?? 0
  await core?.close()
  return present
}

/** Whether one of the deal's versions is just this much of the drive's index. */
async function wasPinned(node: Node, { deal }: DealState, length: number): Promise<boolean> {
  const pin = await node.view(async (ctx) => {
    for (let version = deal.version; version > 0; version--) {
      const [index] = await pinsOf(ctx, deal.id, version)
      if (index && index.length <= length) return index
    }
    return undefined
  })
  return pin?.length === length && !(await hasDiverged(node, [pin]))
}

/** How the deal falls short of the last publish, if this store writes its drive. */
async function driveRisk(node: Node, state: DealState): Promise<Reason | undefined> {
  const { deal, cores } = state
  const [index] = cores
  const drive = (await publicationsOf(node)).find(({ key }) => key === index?.key)
  if (!drive || !index) return undefined
  if (drive.replacedBy) {
    const link = formatLink({ key: fromHex(drive.replacedBy) })
    return {
      code: 'replaced',
      text: `Its files are now published as ${link}, which needs a deal of its own.`
    }
  }
  if (await hasDiverged(node, cores)) {
    const text =
      'This store is an old copy, and has published what the hosts cannot accept. Publish again for a new link.'
    return { code: 'other_history', text }
  }
  const length = await lastLength(node, drive)
  if (index.length < length) {
    const advice = deal.terms.follows ? '' : ` Run /hosting_update --hosting-id ${deal.id}`
    return { code: 'unpinned', text: `The last publish is not pinned yet.${advice}` }
  }
  if (index.length === length) return undefined
  if (index.length <= (await lastLength(node, { ...drive, length: undefined }))) {
    return { code: 'unfinished', text: 'It pins a version from part-way through a publish. Publish again.' }
  }
  // The pin is too long to compare with, and this store may have signed while it knew of no later version.
  if (await wasPinned(node, state, length)) return undefined
  const text = 'This store is an old copy, and its last publish was never pinned. Publish again.'
  return { code: 'other_history', text }
}

async function runningRisks(node: Node, notes: Notes, state: DealState): Promise<Reason[]> {
  const { deal, summary, cores } = state
  const { followFailure } = await notes.ofDeal(deal.id)
  const omission = summary.kind === 'core' && (await notes.omissionOf(cores[0]?.key ?? ''))
  const risks: (Reason | false | '' | undefined)[] = [
    await driveRisk(node, state),
    deal.terms.follows &&
      followFailure && { code: 'follow_failed', text: `A later version cannot be pinned. ${followFailure}` },
    omission && { code: 'in_part', text: omission }
  ]
  return [...risks.filter((risk) => typeof risk === 'object'), ...hostRisks(state, node.now())]
}

async function cautionsOf(notes: Notes, state: DealState, nowMs: number) {
  const { hosting_id, ends_at } = state.summary
  const cautions: Reason<'ending' | 'shared_address'>[] = []
  if (nowMs < ends_at && warningTimes(state).some((timeMs) => timeMs <= nowMs)) {
    const advice = `To keep the data hosted: /hosting_extend --hosting-id ${hosting_id} --duration …`
    cautions.push({ code: 'ending', text: `It ends ${relative(ends_at, nowMs)}. ${advice}` })
  }
  const { sharedAddress: shared } = await notes.ofDeal(state.deal.id)
  if (shared) {
    const text = `${shared.hosts} of its hosts are reached at ${shared.address}, and may fail together. --hosts chooses a new deal's hosts.`
    cautions.push({ code: 'shared_address', text })
  }
  return cautions
}

/** Any of the `risks` makes it unsafe. `cautions` are worth knowing, and leave it safe for now. */
export async function assess(node: Node, notes: Notes, state: DealState) {
  const isEnded = state.summary.state === 'ended'
  const risks = isEnded ? [endedRisk(state, node.now())] : await runningRisks(node, notes, state)
  const cautions = isEnded ? [] : await cautionsOf(notes, state, node.now())
  return { safe_to_go_offline: state.summary.safe_to_go_offline && risks.length === 0, risks, cautions }
}

export type Assessment = Awaited<ReturnType<typeof assess>>
