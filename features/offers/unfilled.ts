// Tells a sponsor why a deal of its own stays open, and again whenever the reasons change.
import { dealTerms, unsettledDeals, vacancies } from '../../contract/hosting/deal.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { isPausing, type Node } from '../../protocol/index.ts'
import { askAbout } from './vacancies.ts'

/** The wait between two questions doubles. */
const ASK_MS = { first: 3 * SECOND_MS, last: 10 * MINUTE_MS }
/** Hosts that say they will stake get this long before the sponsor hears of it. */
const PROMISE_MS = 5 * MINUTE_MS
/** The state changes far more often than it is worth going through this account's deals. */
const LOOK_MS = 2 * SECOND_MS

interface Open {
  readonly sinceMs: number
  askedAtMs: number
  dueMs: number
  told?: string
}

async function openDealsOf(ctx: QueryContext): Promise<number[]> {
  const ids: number[] = []
  for await (const { row: id } of unsettledDeals.scan(ctx, { prefix: [ctx.caller] })) {
    if ((await vacancies.get(ctx, id)) && (await dealTerms.get(ctx, id))?.sponsor === ctx.caller) ids.push(id)
  }
  return ids
}

class Unfilled {
  readonly #node: Node
  readonly #open = new Map<number, Open>()
  #lookedAtMs = Number.NEGATIVE_INFINITY

  constructor(node: Node) {
    this.#node = node
  }

  async step(): Promise<number | undefined> {
    const node = this.#node
    const nowMs = node.now()
    if (isPausing(nowMs, this.#lookedAtMs, this.#lookedAtMs + LOOK_MS)) return this.#lookedAtMs + LOOK_MS
    this.#lookedAtMs = nowMs
    const ids = await node.view(openDealsOf)
    for (const id of this.#open.keys()) {
      if (ids.includes(id)) continue
      this.#open.delete(id)
      node.setStandingNotices(`open deal ${id}`, [])
    }
    for (const id of ids) {
      const open = this.#open.get(id) ?? { sinceMs: nowMs, askedAtMs: nowMs, dueMs: nowMs + ASK_MS.first }
      this.#open.set(id, open)
      if (!isPausing(nowMs, open.askedAtMs, open.dueMs)) await this.#ask(id, open)
    }
    return ids.length > 0 ? Math.min(...[...this.#open.values()].map(({ dueMs }) => dueMs)) : undefined
  }

  async #ask(id: number, open: Open): Promise<void> {
    const node = this.#node
    // A node that is cut off hears no offer, and its state may be from before the deal filled.
    const { synced, problem } = await node.status()
    const vacancy = synced && problem === null ? await askAbout(node, id) : undefined
    open.askedAtMs = node.now()
    const ageMs = open.askedAtMs - open.sinceMs
    open.dueMs = open.askedAtMs + Math.min(Math.max(ageMs, ASK_MS.first), ASK_MS.last)
    if (!vacancy || vacancy.text === open.told) return
    if (vacancy.isPromised && ageMs < PROMISE_MS && open.told === undefined) return

    open.told = vacancy.text
    const { objections, willing } = vacancy
    const text = `Deal ${id} is still open. ${vacancy.text}`
    const notice = { type: 'hosting_unfilled', hosting_id: String(id), objections, willing, text }
    node.notify(notice)
    node.setStandingNotices(`open deal ${id}`, [notice])
  }
}

export function tellOfUnfilled(node: Node): void {
  const unfilled = new Unfilled(node)
  node.loop('open deals', () => unfilled.step())
}
