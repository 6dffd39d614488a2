// `hosting_check`: one answer for a script to whether its data is safe, which waits while the hosts catch up.
import { hostingId, isOver } from '../../contract/hosting/deal.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { duration, optional, withDefault } from '../../contract/kernel/fields.ts'
import { DAY_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { type Call, localQuery, type Node, pause } from '../../protocol/index.ts'
import { link } from '../drives/link.ts'
import { dealsFor, ownCore, publicationsOf } from '../drives/own.ts'
import { explained } from '../offers/vacancies.ts'
import { vaultActivity } from '../vaults/activity.ts'
import { assess, type RiskCode, readDeal } from './risks.ts'
import type { Watcher } from './watcher.ts'

const LOOK_MS = 200
/** After a longer gap between two looks the machine has slept, and the hosts need time to find it again. */
const SLEPT_MS = 30 * SECOND_MS
/** These pass while the node stays online, unless one of the next is there too. */
const PASSING: readonly RiskCode[] = [
  'free',
  'syncing',
  'behind',
  'unpinned',
  'unanswered',
  'undecided',
  'short_term',
  'unconfirmed'
]
const LASTING: readonly RiskCode[] = ['ended', 'other_history', 'replaced', 'follow_failed']

/** The running deals for this key; else its last, unless that was cancelled; else those of the drive before it. */
async function dealIdsFor(node: Node, key: string): Promise<number[]> {
  const deals = (await node.view((ctx) => dealsFor(ctx, key))).map(({ deal }) => deal)
  const running = deals.filter((deal) => !isOver(deal))
  const told = running.length > 0 ? running : deals.slice(-1).filter(({ phase }) => phase !== 'cancelled')
  const before =
    deals.length === 0 && (await publicationsOf(node)).find(({ replacedBy }) => replacedBy === key)
  return before ? dealIdsFor(node, before.key) : told.map(({ id }) => id)
}

async function itemOf({ node, service }: Call<Watcher>, id: number) {
  const state = await node.view((ctx) => readDeal(ctx, id))
  const { hosting_id, stored, replicas, need, margin, ends_at } = state.summary
  const { version, terms } = state.deal
  const assessment = await assess(node, service.notes, state)
  return {
    hosting_id,
    version,
    follow: terms.follows,
    stored,
    replicas,
    need,
    margin,
    ends_at,
    ...assessment
  }
}

type Item = Awaited<ReturnType<typeof itemOf>>

function isUnderWay({ risks, follow }: Item): boolean {
  const has = (codes: readonly RiskCode[]) => risks.some(({ code }) => codes.includes(code))
  return has(PASSING) && !has(follow ? LASTING : [...LASTING, 'unpinned'])
}

/** Gives up only after `waitMs` in which nothing was uploaded and no deal got further. */
async function settle(call: Call<Watcher>, ids: readonly number[], waitMs: number): Promise<void> {
  const { node, service } = call
  const states = await Promise.all(ids.map((id) => node.view((ctx) => readDeal(ctx, id))))
  const keys = states.flatMap(({ cores }) => cores.map(({ key }) => fromHex(key)))
  const cores = await Promise.all(keys.map((key) => ownCore(node, key)))
  let movedAtMs = Date.now()
  const move = () => {
    movedAtMs = Date.now()
  }
  for (const core of cores) core?.on('upload', move)
  const stopListening = vaultActivity(node).listen(move)

  let isPinning = true
  const own = states.filter(({ summary }) => summary.sponsor === node.identity.address)
  void Promise.all(own.map(({ deal }) => service.follower.followNow(deal.id))).then(() => {
    isPinning = false
  })
  const seen = new Set<string>()
  try {
    for (let lookedAtMs = Date.now(); ; await pause(LOOK_MS)) {
      if (Date.now() - lookedAtMs > SLEPT_MS) move()
      lookedAtMs = Date.now()
      if (lookedAtMs - movedAtMs >= waitMs) return
      const wasPinning = isPinning
      const items = await Promise.all(ids.map((id) => itemOf(call, id)))
      if (!wasPinning && !items.some(isUnderWay)) return
      const stage = items.map(({ stored, risks }) => [stored, ...risks.map(({ code }) => code)]).join()
      if (!seen.has(stage)) move()
      seen.add(stage)
    }
  } finally {
    stopListening()
    await Promise.all(cores.map((core) => core?.close()))
  }
}

export const check = localQuery({
  name: 'hosting_check',
  group: 'hosting',
  summary:
    "Say whether this account's deals are safe, and why not. It can wait until the hosts have caught up.",
  fields: {
    hosting_id: optional(hostingId),
    link: optional(link('Only the deals for this link.')),
    wait: withDefault(
      duration('Stop waiting for the hosts after this long without progress.', { minMs: 0, maxMs: DAY_MS }),
      0
    )
  },
  example: { wait: '2m' },
  async run(call: Call<Watcher>, { hosting_id: id, link: named, wait: waitMs }) {
    const { node, service } = call
    const ids =
      id !== undefined ? [id] : await (named ? dealIdsFor(node, toHex(named.key)) : service.dealIds())
    if (waitMs > 0 && ids.length > 0) await settle(call, ids, waitMs)
    const vacancies = await Promise.all(ids.map((each) => service.vacancies.of(each)))
    const items = await Promise.all(
      ids.map(async (each, at) => explained(await itemOf(call, each), vacancies[at]))
    )
    return { safe_to_go_offline: items.length > 0 && items.every((item) => item.safe_to_go_offline), items }
  }
})
