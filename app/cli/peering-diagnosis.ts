// What only other peers can tell a node: whether they get through to it and to each other, and whether it is paid.
import { byteSize, counted, shortAddress } from '../../contract/kernel/words.ts'
import type { Data } from '../../peer.ts'
import type { Status } from '../../protocol/index.ts'
import type { Finding, Verdict } from './diagnosis.ts'

/** Each answer is undefined if the node could not give it. */
interface Facts {
  readonly status: Status
  /** False if the store was opened for the check. */
  readonly isRunning: boolean
  readonly network: Data<'network_check'> | undefined
  readonly host: Data<'host_status'> | undefined
  readonly record: Data<'host_get'> | undefined
  readonly account: Data<'balance'> | undefined
  readonly upgrade: Data<'upgrade_status'> | undefined
}

/** Undefined where there is nothing to say. */
type Check = (facts: Facts) => Verdict | undefined

const NATS = {
  open: 'None in the way: anybody can send to this node.',
  consistent: 'An ordinary NAT or firewall, which most peers get through directly.',
  random: 'A symmetric NAT, which most peers get through only by a relay.',
  unknown: 'Not known yet: too few DHT nodes have answered.'
}

const slotsOf = ({ record }: Facts) => record?.slots ?? 0
const isHost = (facts: Facts) => facts.host?.hosting === true || slotsOf(facts) > 0
const mustBeReached = (facts: Facts) => isHost(facts) || facts.status.is_indexer

const nat: Check = ({ status, network }) =>
  network && status.network !== 'local'
    ? [network.nat === 'unknown' ? 'warning' : 'ok', NATS[network.nat]]
    : undefined

const relay: Check = (facts) => {
  const { status, network } = facts
  if (!network || status.network === 'local') return undefined
  const serving =
    network.relayed_bytes === null ? '' : ` It relays for others: ${byteSize(network.relayed_bytes)} so far.`
  if (network.nat === 'open') return ['ok', `This node needs none.${serving}`]
  if (network.relay) return ['ok', `Dials fall back on ${network.relay.slice(0, 12)}.`]
  return [
    network.nat === 'random' && mustBeReached(facts) ? 'problem' : 'warning',
    'None was found, so peers behind a symmetric NAT may not get through. Run a node with --relay 1 at a public address.'
  ]
}

const inbound: Check = (facts) => {
  const { network } = facts
  if (!network) return undefined
  if (network.problem !== null) return [mustBeReached(facts) ? 'problem' : 'warning', network.problem]
  if (network.dialable) return ['ok', 'A peer dialled this node as a stranger would, and got through.']
  return [isHost(facts) ? 'warning' : 'ok', 'Not tested: no peer that can dial back is connected.']
}

const links: Check = ({ network }) => {
  if (!network) return undefined
  const { candidates, missing_links: missing } = network
  const unseated = candidates.map((candidate) => {
    const lacking = missing.flatMap(([a, b]) => (a === candidate ? [b] : b === candidate ? [a] : []))
    const why =
      lacking.length > 0 ? `it has no link to ${lacking.map(shortAddress).join(', ')}` : 'it is catching up'
    return `Candidate ${shortAddress(candidate)} is not seated yet: ${why}.`
  })
  const apart = missing
    .filter((link) => !link.some((address) => candidates.includes(address)))
    .map((link) => `Indexers ${link.map(shortAddress).join(' and ')} have no link.`)
  if (unseated.length + apart.length === 0) return undefined
  const advice =
    missing.length > 0 ? ['Each must be running, and one of each two needs an open port or a relay.'] : []
  return ['warning', [...unseated, ...apart, ...advice].join(' ')]
}

function withoutSlot({ account }: Facts): Verdict {
  if (account?.admitted === false)
    return [
      'problem',
      `It can take no slot until it is admitted. An admin runs /add_writer --key ${account.address}`
    ]
  if (account?.balance === 0)
    return ['problem', `It can take no slot without credits for collateral. Send some to ${account.address}`]
  return ['warning', 'It has no slot, and so earns nothing yet.']
}

const hosting: Check = (facts) => {
  if (!isHost(facts)) return undefined
  const slots = counted(slotsOf(facts), 'slot')
  if (!facts.isRunning && slotsOf(facts) > 0)
    return [
      'problem',
      `This host has ${slots}, and is not running. It earns nothing and risks its collateral.`
    ]
  const unpaid = facts.host?.unpaid
  if (!unpaid)
    return ['warning', 'The running node is of an older release, and cannot say whether it is paid.']
  const [first, ...others] = unpaid
  if (!first && slotsOf(facts) === 0) return withoutSlot(facts)
  if (!first) return ['ok', `It has ${slots}, and none has failed its latest challenge.`]
  const more = others.length > 0 ? ` Nor in ${counted(others.length, 'other deal')}: see /host_status.` : ''
  return ['problem', `It is not being paid in deal ${first.hosting_id}. ${first.reason}${more}`]
}

const rules: Check = ({ upgrade }) => (upgrade?.advice ? ['warning', upgrade.advice] : undefined)

export function diagnosePeering(facts: Facts): Finding[] {
  const checks = { nat, relay, inbound, links, hosting, rules }
  return (Object.keys(checks) as (keyof typeof checks)[]).flatMap((check) => {
    const [state, message] = checks[check](facts) ?? []
    return state && message ? [{ check, state, message }] : []
  })
}
