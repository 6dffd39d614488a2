// What a fault waits for, and how it lets time pass.
import { challenges, slotIn } from '../dist/contract/hosting/challenge.js'
import { requireDeal } from '../dist/contract/hosting/deal.js'
import { nextDueMs } from '../dist/contract/kernel/timers.js'
import { HOST } from './schedule.js'

export function allAnswered({ cluster, clients }) {
  return cluster.expect('every transaction was final', () => clients.unanswered.size === 0)
}

/** The host's checks that are not settled yet. */
export function checksOf(node, host) {
  return node.view(async (ctx) => {
    const checks = []
    for await (const { row } of challenges.scan(ctx)) {
      const deal = await requireDeal(ctx, row.dealId)
      checks.push(...row.checks.filter((check) => slotIn(deal, check).host === host))
    }
    return checks
  })
}

export const owesProof = (checks) => checks.some(({ unproven }) => unproven)
export const isJudged = (checks) => checks.length === 0 || owesProof(checks)

export async function hostHasAnswered({ cluster }) {
  const host = cluster.machines.get(HOST)
  const hasProved = async () => !owesProof(await checksOf(cluster.foremost, host.address))
  if (host) await cluster.expect('the host had proved', hasProved)
}

/** Time passes with no outage: the clocks go from one timer to the next, and a batch runs each. */
export async function passTimers(world, count) {
  const { cluster, clients } = world
  for (let done = 0; done < count; done++) {
    await allAnswered(world)
    await hostHasAnswered(world)
    const dueMs = await cluster.foremost.view(nextDueMs)
    if (dueMs === undefined) return
    cluster.leap(Math.max(0, dueMs - cluster.now()))
    clients.send(clients.accounts[0], { op: 'set_nick', nick: 'timekeeper' })
  }
}
