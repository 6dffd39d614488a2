// Claiming everything: the node finds what is owed, and the contract pays a bounded list at a time.
import b4a from 'b4a'
import { toHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { MAX_PAGE_ITEMS } from '../../contract/kernel/paging.ts'
import { MAX_CLAIMS_AT_ONCE, marketClaim, marketClaimAll } from '../../contract/markets/claims.ts'
import { myStakes } from '../../contract/markets/queries.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { type Call, localTx, type Node, type Outcome } from '../../protocol/index.ts'
import { hash } from '../../runtime/holepunch/crypto.ts'

const SYNC_MS = 3000

interface Plan {
  readonly ids: readonly number[]
  /** Older rules take one market a transaction. */
  readonly isOneByOne: boolean
}

export interface Claimed {
  payout: number
  markets: number
}

async function newPlan(ctx: QueryContext): Promise<Plan> {
  const ids: number[] = []
  for (let cursor: number | undefined, isDone = false; !isDone; cursor = ids.at(-1)) {
    const page = await myStakes.run(ctx, { claimable: true, limit: MAX_PAGE_ITEMS, cursor })
    for (const { market_id } of page.items) ids.push(Number(market_id))
    isDone = page.cursor === null
  }
  return { ids, isOneByOne: (await subnetOf(ctx)).rules < (marketClaimAll.since ?? 1) }
}

/** A retry with the same key must send the same transactions, though by then less is owed. */
async function planFor(node: Node, key: string | undefined): Promise<Plan> {
  const plans = node.local<Plan>('claim-plans')
  const earlier = key === undefined ? undefined : await plans.get(key)
  if (earlier) return earlier
  await node.sync(node.networkTimeoutMs(SYNC_MS))
  const plan = await node.view(newPlan)
  if (key !== undefined && plan.ids.length > 0) await plans.write([[key, plan]], { durable: true })
  return plan
}

function send({ node, options }: Call<unknown>, { ids, isOneByOne }: Plan): Promise<Outcome<Claimed>>[] {
  const size = isOneByOne ? 1 : MAX_CLAIMS_AT_ONCE
  return Array.from({ length: Math.ceil(ids.length / size) }, async (_, part) => {
    const market_ids = ids.slice(part * size, (part + 1) * size)
    const key = options.key && part > 0 ? toHex(hash(b4a.from(`${part}/${options.key}`))) : options.key
    if (!isOneByOne) return node.transact(marketClaimAll, { market_ids }, { ...options, key })
    const outcome = await node.transact(marketClaim, { market_id: market_ids[0] ?? 0 }, { ...options, key })
    return outcome.status === 'pending'
      ? outcome
      : { ...outcome, data: { payout: outcome.data.payout, markets: 1 } }
  })
}

export const claimAll = localTx({
  name: marketClaimAll.name,
  summary: marketClaimAll.summary,
  fields: {},
  example: {},
  async run(call: Call<unknown>): Promise<Outcome<Claimed>> {
    const { sim, key } = call.options
    const outcomes = await Promise.all(send(call, await planFor(call.node, sim ? undefined : key)))
    const pending = outcomes.findLast(({ status }) => status === 'pending')
    if (pending) return pending

    const sumOf = (name: keyof Claimed) => outcomes.reduce((sum, { data }) => sum + (data?.[name] ?? 0), 0)
    const data = { payout: sumOf('payout'), markets: sumOf('markets') }
    return { ...outcomes.at(-1), status: sim ? 'simulated' : 'final', data }
  }
})
