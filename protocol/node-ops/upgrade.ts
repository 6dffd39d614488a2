// On a subnet with older rules: what the newer ones mend, and who has yet to install them.
import { requireDeal, unsettledDeals } from '../../contract/hosting/deal.ts'
import { type Address, publicKeyOf } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { HOUR_MS, shortAddress } from '../../contract/kernel/words.ts'
import { subnetOf, writersOf } from '../../contract/membership/subnet.ts'
import { type Call, localQuery } from '../api/feature.ts'
import type { Node } from '../api/node.ts'
import { Semaphore } from '../async/queues.ts'
import { isPausing } from '../async/waiting.ts'
import { ABOUT_MS } from '../net/connectivity.ts'
import type { Replica } from '../node/replica.ts'

const MEETING_MS = 4000
const ASKED_AT_ONCE = 16
const NAMED_IN_NOTICE = 10

/** By the version that brings it. */
const MENDS: Readonly<Record<number, readonly string[]>> = {
  2: [
    'an oracle, a disputer or a sponsor can gain by having a market voided',
    "a spare approval lets one admin repeat the admins' op alone",
    'one op can hold up every other for seconds',
    'one server can fill several slots of a deal',
    'a short outage can cost a host all its collateral'
  ]
}

interface Member {
  readonly address: Address
  readonly role: 'indexer' | 'host'
}

type Readiness = 'ready' | 'outdated' | 'offline'

async function membersOf(ctx: QueryContext): Promise<Member[]> {
  const dealIds = new Set<number>()
  for await (const { row } of unsettledDeals.scan(ctx)) dealIds.add(row)
  const roles = new Map<Address, Member['role']>()
  for (const id of dealIds) for (const { host } of (await requireDeal(ctx, id)).slots) roles.set(host, 'host')
  for (const { address } of writersOf(await subnetOf(ctx))) roles.set(address, 'indexer')
  return [...roles].map(([address, role]) => ({ address, role }))
}

/** Every node keeps a link to the indexers. Any other two must meet for the question. */
async function readinessOf(
  node: Node,
  { mesh }: Replica,
  { address, role }: Member,
  version: number
): Promise<Readiness> {
  if (address === node.identity.address) return 'ready'
  const linked = () => [...mesh.neighbours].find((neighbour) => neighbour.address === address)
  const isDialled = role === 'host' && !mesh.isIndexer && !linked() && !node.isClosing
  if (isDialled) node.network.swarm.joinPeer(publicKeyOf(address))
  await mesh.met.until(() => linked() !== undefined, node.networkTimeoutMs(MEETING_MS))
  const about = await linked()?.inquire('about', {}, ABOUT_MS)
  if (isDialled) {
    node.network.swarm.leavePeer(publicKeyOf(address))
    linked()?.hangUp()
  }
  if (about === undefined) return 'offline'
  // The first release lacks the question.
  return (about?.knownRules ?? 1) >= version ? 'ready' : 'outdated'
}

async function surveyUpgrade(node: Node, replica: Replica) {
  const { rules } = await node.view(subnetOf)
  const newest = replica.env.knownRules
  const asking = new Semaphore(ASKED_AT_ONCE)
  const ask = async (member: Member) => ({
    ...member,
    state: await asking.run(() => readinessOf(node, replica, member, newest))
  })
  const peers = rules < newest ? await Promise.all((await node.view(membersOf)).map(ask)) : []
  const isAhead = ([version]: [string, unknown]) => Number(version) > rules && Number(version) <= newest
  const mends = Object.entries(MENDS)
    .filter(isAhead)
    .flatMap(([, faults]) => faults)
  const survey = { rules, newest_rules: newest, mends, peers }
  return { ...survey, advice: rules < newest ? adviceOn(survey) : null }
}

function adviceOn(survey: {
  rules: number
  newest_rules: number
  mends: string[]
  peers: (Member & { state: Readiness })[]
}): string {
  const { rules, newest_rules: newest, mends, peers } = survey
  const list = (heading: string, state: Readiness) => {
    const names = peers
      .filter((peer) => peer.state === state)
      .map(({ role, address }) => `${role} ${shortAddress(address)}`)
    const more = names.length > NAMED_IN_NOTICE ? ` and ${names.length - NAMED_IN_NOTICE} more` : ''
    return names.length > 0 ? [`${heading}: ${names.slice(0, NAMED_IN_NOTICE).join(', ')}${more}.`] : []
  }
  const waiting = [...list('Yet to upgrade', 'outdated'), ...list('Not reached', 'offline')]
  const activate = `/activate_rules --version ${rules + 1}`
  return [
    `This subnet runs rules ${rules}, and rules ${newest} exist.`,
    ...(mends.length > 0 ? [`Until they are activated, ${mends.join('; ')}.`] : []),
    ...waiting,
    waiting.length > 0
      ? `Once /upgrade_status shows them all ready, the admin runs ${activate}.`
      : `Every indexer and host is ready, so the admin can run ${activate}.`
  ].join(' ')
}

export const upgradeStatus = localQuery({
  name: 'upgrade_status',
  group: 'membership',
  summary:
    'Show whether newer rules exist, what they mend, and which indexers and hosts have yet to upgrade.',
  fields: {},
  example: {},
  run: ({ node, service }: Call<Replica>) => surveyUpgrade(node, service)
})

/** Tells an admin at each start, and again when the answer has changed. */
export function tellOfNewerRules(node: Node, replica: Replica): void {
  let told: string | null = null
  let surveyedAtMs = 0
  const loop = node.loop('newer rules', async () => {
    const { rules, admins } = await node.view(subnetOf)
    const isDue = rules < replica.env.knownRules && admins.includes(node.identity.address)
    if (!isDue || !replica.sync.hasSynced) return undefined
    if (isPausing(node.now(), surveyedAtMs, surveyedAtMs + HOUR_MS)) return surveyedAtMs + HOUR_MS

    const { advice, ...survey } = await surveyUpgrade(node, replica)
    if (advice !== null && advice !== told) node.notify({ type: 'newer_rules', ...survey, text: advice })
    told = advice
    surveyedAtMs = node.now()
    return surveyedAtMs + HOUR_MS
  })
  replica.sync.synced.listen(loop.wake)
}
