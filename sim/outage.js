// A new host on default settings is offered deals that are made to ruin it, and then goes down for six hours.

import { beaconOf, isOpen } from '../dist/contract/beacon/rounds.js'
import { hostGet } from '../dist/contract/hosting/queries.js'
import { nextDueMs } from '../dist/contract/kernel/timers.js'
import { HOUR_MS } from '../dist/contract/kernel/words.js'
import { newDeal } from './moves.js'
import { eventually } from './support.js'
import { allAnswered, checksOf, isJudged, passTimers } from './waits.js'

const FUNDS = 10_000
const OUTAGE_MS = 6 * HOUR_MS
/** Any of the small ones is within a tenth of its funds, and no two are. */
const COLLATERALS = [600, 600, 4000]
/** No event says that it has passed a deal over, so it gets this long to take one too many. */
const TEMPTATION_MS = 1000
/** It may never stake, as when its admission has lapsed with a change of admins. */
const STAKE_MS = 15_000
const MAX_TIMERS = 40

/** Notes what it had and what it lost in `world.outages`. It never comes back. */
export async function outage(world) {
  const { cluster, clients, outages } = world
  const { name, address } = await cluster.start(`napper ${outages.length}`, { host: true })
  const atRisk = async () =>
    (await cluster.foremost.view((ctx) => hostGet.run(ctx, { address }))).collateral_at_risk
  const patron = clients.accounts[6]
  clients.sendAsAdmin({ op: 'add_writer', address })
  clients.send(patron, { op: 'transfer', to: address, amount: FUNDS })
  for (const collateral of COLLATERALS) {
    const terms = { collateral, duration: '4d', replicas: 1, hosts: [address] }
    clients.send(patron, { ...(await newDeal(world)), ...terms })
  }
  await allAnswered(world)
  await eventually(async () => (await atRisk()) > 0, STAKE_MS)
  await eventually(async () => (await atRisk()) > FUNDS / 10, TEMPTATION_MS)
  await cluster.retire(name)

  const endMs = cluster.now() + OUTAGE_MS
  for (let done = 0; done < MAX_TIMERS && (await atRisk()) > 0; done++) {
    await cluster.expect('the beacon was idle', async () => !isOpen(await cluster.foremost.view(beaconOf)))
    await eventually(async () => isJudged(await checksOf(cluster.foremost, address)), TEMPTATION_MS)
    if (!((await cluster.foremost.view(nextDueMs)) <= endMs)) break
    await passTimers(world, 1)
    await allAnswered(world)
  }
  const { seq: lastSeq } = await cluster.foremost.status()
  outages.push({ host: address, funds: FUNDS, lastSeq })
}
