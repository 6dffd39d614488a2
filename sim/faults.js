// What each step of a schedule does to the cluster.
import { beaconOf, isOpen } from '../dist/contract/beacon/rounds.js'
import { accountOf } from '../dist/contract/ledger/accounts.js'
import { consentDigest } from '../dist/contract/membership/indexers.js'
import { isIndexer, writersOf } from '../dist/contract/membership/subnet.js'
import { sign } from '../dist/runtime/holepunch/crypto.js'
import { dealsOn, newDeal, stakeAsCheat } from './moves.js'
import { outage } from './outage.js'
import { HOST, isIndexerName } from './schedule.js'
import { hex } from './support.js'
import { allAnswered, checksOf, hostHasAnswered, isJudged, owesProof, passTimers } from './waits.js'

/** Bounded, since no timer fires while half of the indexers that are up have a slow clock. */
const MAX_TIMERS_A_SWINDLE = 40

/** An admin op can lapse when the admins change under it, so it is sent until the state shows it. */
export async function decree(world, what, isDone, commandsFor) {
  await world.cluster.expect(what, async () => {
    const terms = await world.cluster.terms()
    if (isDone(terms)) return true
    for (const command of commandsFor(terms)) world.clients.sendAsAdmin(command)
    await allAnswered(world)
  })
}

export async function seat(world, machines) {
  const { cluster } = world
  const names = machines.map(({ name }) => name).join(', ')
  const uninvited = (terms) =>
    machines.filter(({ address }) => !writersOf(terms).some((writer) => writer.address === address))
  const invite = ({ address, writerKey, keyPair }, epoch) => {
    const consent = hex(sign(consentDigest(cluster.subnet, writerKey, epoch), keyPair.secretKey))
    return { op: 'add_indexer', address, writer_key: writerKey, consent }
  }
  await decree(
    world,
    `${names} had been invited`,
    (terms) => uninvited(terms).length === 0,
    (terms) => uninvited(terms).map((machine, at) => invite(machine, terms.indexerEpoch + at))
  )
  await cluster.expect(`${names} had been seated`, async () => {
    const terms = await cluster.terms()
    return machines.every(({ address }) => isIndexer(terms, address))
  })
}

export const faults = {
  /** The host stays with the larger side: one that cannot reach a working majority is slashed by design. */
  split: ({ cluster }, { names }) =>
    cluster.network.partition((a, b) => names.includes(a) && !names.includes(b)),
  shatter: ({ cluster }) => cluster.network.partition(() => true),
  heal: ({ cluster }) => cluster.network.partition(() => false),
  lag: ({ cluster }, { name, lagMs }) => cluster.network.lagsMs.set(name, lagMs),

  stop: ({ cluster }, { name }) => cluster.stop(name),
  start: ({ cluster }, { name }) => cluster.start(name),
  async restart({ cluster }, { name }) {
    await cluster.stop(name)
    await cluster.start(name)
  },

  skew: ({ cluster }, { name, skewMs }) => Object.assign(cluster.machines.get(name), { skewMs }),
  /** To the contract this is an outage: every indexer was away for that long. */
  leap: ({ cluster }, { durationMs }) => cluster.leap(durationMs),
  timers: (world, { count }) => passTimers(world, count),

  join: async (world, { name }) => seat(world, [await world.cluster.start(name)]),
  leave(world, { name }) {
    const { address } = world.cluster.machines.get(name)
    const hasLeft = (terms) => !isIndexer(terms, address)
    return decree(world, `${name} had left`, hasLeft, () => [{ op: 'remove_indexer', address }])
  },

  /** A former indexer's machine is gone for good. */
  retire: ({ cluster }, { name }) => cluster.retire(name),

  rollback: ({ sponsor }) => sponsor.rollBack(),
  outage,
  /** The host hangs up on attestors, so only proofs on the log save its collateral. */
  deafen: ({ cluster }) => cluster.network.deaf.add(HOST),
  undeafen: ({ cluster }) => cluster.network.deaf.delete(HOST),
  /** The indexers ask the host for a proof, and go down before it hears of that, until past its deadline. */
  async ambush(world, { durationMs }) {
    const { cluster, clients } = world
    const { network } = cluster
    const { address } = cluster.machines.get(HOST)
    const isHeld = ({ state, slots }) => state !== 'ended' && slots.some(({ host }) => host === address)
    const deal = (await dealsOn(cluster.foremost)).find(isHeld)
    if (!deal) return

    await hostHasAnswered(world)
    const wasDeaf = network.deaf.has(HOST)
    network.deaf.add(HOST)
    network.partition((name) => name === HOST, { sparesProbes: true })
    // A period's challenge comes a little after its start, as soon as a batch shows the time.
    cluster.leap(1.5 * deal.period_ms)
    clients.send(clients.accounts[0], { op: 'hosting_resolve', hosting_id: deal.hosting_id })
    const { address: sender, nonce } = clients.accounts[0]
    const { node } = cluster.running.find(({ name }) => isIndexerName(name))
    await cluster.expect('the attestors had judged the host', async () => {
      if ((await node.view((ctx) => accountOf(ctx, sender))).nonce < nonce) return false
      return isJudged(await checksOf(node, address))
    })

    faults.shatter(world)
    cluster.leap(durationMs)
    if (!wasDeaf) network.deaf.delete(HOST)
    faults.heal(world)
  },
  /** The cheat stakes in a new deal, and time passes until it is slashed. Chance alone never gets that far. */
  async swindle(world) {
    const { cluster, clients, cheat } = world
    const openChecks = () => checksOf(cluster.foremost, cheat.account.address)
    clients.send(clients.accounts[5], await newDeal(world))
    await allAnswered(world)
    const [newest] = await dealsOn(cluster.foremost)
    if (newest) stakeAsCheat(world, newest)
    await allAnswered(world)

    for (let done = 0; done < MAX_TIMERS_A_SWINDLE; done++) {
      // Clocks that outrun the beacon only earn the cheat more time.
      await cluster.expect('the beacon was idle', async () => !isOpen(await cluster.foremost.view(beaconOf)))
      await cluster.expect('the attestors had judged the cheat', async () => isJudged(await openChecks()))
      if (!owesProof(await openChecks())) return
      await passTimers(world, 1)
      await allAnswered(world)
    }
  }
}
