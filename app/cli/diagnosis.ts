// Why a node is not syncing, worked out from its status. The first problem is usually the cause of the rest.
import { majorityOf } from '../../contract/kernel/clock.ts'
import { counted, SECOND_MS, shortAddress, span } from '../../contract/kernel/words.ts'
import { programName } from '../../features/commands/program-name.ts'
import type { Status } from '../../protocol/index.ts'

export interface Finding {
  readonly check:
    | 'network'
    | 'subnet'
    | 'indexers'
    | 'clock'
    | 'finality'
    | 'nat'
    | 'relay'
    | 'inbound'
    | 'links'
    | 'hosting'
    | 'rules'
  readonly state: 'ok' | 'warning' | 'problem'
  readonly message: string
}

export type Verdict = readonly [state: Finding['state'], message: string]

const MAX_CLOCK_OFFSET_MS = 5 * SECOND_MS

function needsNobody({ is_indexer, indexers }: Status): boolean {
  return is_indexer && indexers.length === 1
}

function network(status: Status): Verdict {
  const { network, dht_nodes, connections } = status
  if (network === 'local') return ['ok', 'This machine only.']
  const name = network === 'public' ? 'the public HyperDHT' : `the private DHT at ${network}`
  if (dht_nodes > 0) return ['ok', `${counted(dht_nodes, 'node')} of ${name} answered.`]
  const advice =
    network === 'public'
      ? 'Check the connection, and that the firewall lets UDP out.'
      : `Check --dht-bootstrap, that "${programName()} dht" runs there, and that the firewall lets UDP through.`
  return [connections > 0 ? 'warning' : 'problem', `No node of ${name} answers. ${advice}`]
}

function subnet(status: Status): Verdict {
  if (status.subnet_peers > 0) return ['ok', `Connected to ${counted(status.subnet_peers, 'peer')} of it.`]
  if (needsNobody(status))
    return ['ok', 'No peer is connected, and none is needed: this is the only indexer.']
  const elsewhere =
    status.network === 'local'
      ? 'they use another --local-dht-port, or run on other machines, which takes --public or --dht-bootstrap'
      : 'they use another network'
  if (status.rules !== null)
    return ['problem', `None of its peers can be found. They are offline, or ${elsewhere}.`]
  const advice = "Compare the key and the network flags with the command in the founder's banner."
  return [
    'problem',
    `No peer of ${status.subnet} has ever been found. The key is wrong (a writer key is not the subnet's), its nodes are offline, or ${elsewhere}. ${advice}`
  ]
}

function indexers({ indexers, problem }: Status): Verdict {
  if (indexers.length === 0) return ['problem', 'None is known, since this node has not synced yet.']
  const offline = indexers.filter(({ online }) => !online).map(({ address }) => shortAddress(address))
  const online = indexers.length - offline.length
  const needed = majorityOf(indexers.length)
  const count = `${online} of ${indexers.length} can be reached.`
  if (offline.length === 0) return ['ok', count]
  if (online === 0 && problem === null) return ['ok', 'They are reached through other peers.']
  if (online >= needed) return ['warning', `${count} Missing: ${offline.join(', ')}.`]
  return [
    'problem',
    `${count} Nothing becomes final without ${needed}. Start or reconnect: ${offline.join(', ')}.`
  ]
}

function clock({ clock_offset_ms: offsetMs }: Status): Verdict {
  if (offsetMs === null) return ['ok', 'There is no other indexer to compare with.']
  if (Math.abs(offsetMs) <= MAX_CLOCK_OFFSET_MS) return ['ok', "It agrees with the indexers'."]
  const side = offsetMs > 0 ? 'ahead of' : 'behind'
  return [
    'problem',
    `It is ${span(Math.abs(offsetMs))} ${side} the indexers'. Turn on time synchronisation (NTP).`
  ]
}

function finality({ problem, synced, outbox, seq }: Status): Verdict {
  const waiting = outbox > 0 ? ` The outbox holds ${counted(outbox, 'transaction')}.` : ''
  if (problem !== null) return ['problem', `${problem}${waiting}`]
  if (!synced) return ['problem', `This node has not caught up with an indexer yet.${waiting}`]
  return ['ok', `In sync, at event ${seq}.${waiting}`]
}

export function diagnose(status: Status): Finding[] {
  const checks = { network, subnet, indexers, clock, finality }
  return (['network', 'subnet', 'indexers', 'clock', 'finality'] as const).map((check) => {
    const [state, message] = checks[check](status)
    return { check, state, message }
  })
}
