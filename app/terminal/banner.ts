// What a node says when it is ready.

import { programName } from '../../features/commands/program-name.ts'
import { quote } from '../../features/commands/syntax.ts'
import { definitions, type Line } from '../../features/results/layout.ts'
import type { Peer } from '../../peer.ts'
import type { Status } from '../../protocol/index.ts'

/** How this run was started, as far as others must start theirs alike. */
export interface Launch {
  /** Given only when it is not the default. */
  readonly localDhtPort?: unknown
  readonly subnetChannel?: unknown
}

export function readyLine({ address, publicKey, writerKey, subnet, endpoints }: Peer): object {
  return { type: 'ready', address, peer: publicKey, writer_key: writerKey, subnet, ...endpoints }
}

function joinCommand({ subnet, network, store }: Status, launch: Launch): string {
  const otherStore = /(^|[\\/])store2$/.test(store) ? 'store3' : 'store2'
  const words = [otherStore, '--subnet-bootstrap', subnet]
  if (launch.subnetChannel !== undefined) words.push('--subnet-channel', String(launch.subnetChannel))
  if (network === 'public') words.push('--public')
  if (network === 'local' && launch.localDhtPort !== undefined) {
    words.push('--local-dht-port', String(launch.localDhtPort))
  }
  // With `=`, so that Pear's launcher does not take it for its own.
  const dht = network === 'public' || network === 'local' ? [] : [`--dht-bootstrap=${quote(network)}`]
  return [programName(), ...words.map(quote), ...dht].join(' ')
}

function describeNetwork(network: string): string {
  if (network === 'local') return 'this machine only (--public or --dht-bootstrap reaches others)'
  return network === 'public' ? 'the public HyperDHT' : `the private DHT at ${network}`
}

export async function banner(peer: Peer, launch: Launch, columns: number): Promise<Line[]> {
  const { data, backed } = await peer.tx({ op: 'stats' })
  const status = data as Status
  const facts = [
    ['address', peer.address],
    ['writer key', peer.writerKey],
    ['subnet', peer.subnet],
    ['store', status.store],
    ['network', describeNetwork(status.network)],
    ...Object.entries(peer.endpoints)
  ] as const
  return [
    { text: status.is_indexer ? 'Surety is running as an indexer.' : 'Surety is running.', tone: 'strong' },
    ...definitions(facts, columns),
    { text: '' },
    { text: 'Others join this subnet with:' },
    { text: `  ${joinCommand(status, launch)}`, tone: 'strong' },
    {
      text: `Or make an invitation, which admits and funds them too: /invite --credits ${backed ? '1TNK' : 1000}`
    },
    { text: '' }
  ]
}
