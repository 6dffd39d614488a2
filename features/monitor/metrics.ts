// A node's state in the text format that Prometheus scrapes.
import type { Status } from '../../protocol/index.ts'

interface Readings {
  readonly status: Status
  /** What `attestor_status` gave. */
  readonly challenges: Readonly<Record<string, unknown>>
  readonly disk: { readonly freeBytes: number; readonly totalBytes: number }
}

type Metric = readonly [name: string, help: string, value: unknown]

export function isHealthy({ synced, problem }: Status): boolean {
  return synced && problem === null
}

function metricsOf({ status, challenges, disk }: Readings): Metric[] {
  const { indexers, clock_offset_ms: offsetMs } = status
  return [
    ['healthy', 'Whether the node has synced and transactions can become final.', isHealthy(status)],
    ['is_indexer', 'Whether this node is an indexer.', status.is_indexer],
    ['rules_version', 'The active rules.', status.rules],
    ['final_length', 'The length of the final state.', status.final_length],
    ['unsigned_length', 'How far the view runs ahead of what is final.', status.unsigned_length],
    ['events_total', 'The seq of the latest final event.', status.seq],
    ['indexers', 'How many indexers the subnet has.', indexers.length],
    [
      'indexers_online',
      'How many of them this node can reach.',
      indexers.filter(({ online }) => online).length
    ],
    ['outbox_transactions', "This node's transactions that are not final yet.", status.outbox],
    ['connections', 'Open connections to peers.', status.connections],
    ['subnet_peers', 'Connected peers of this subnet.', status.subnet_peers],
    ['dht_nodes', 'DHT nodes in the routing table.', status.dht_nodes],
    [
      'clock_offset_seconds',
      "This node's clock less the indexers'.",
      offsetMs === null ? null : offsetMs / 1000
    ],
    ['challenges_passed_total', 'Challenges that hosts passed, as this indexer saw them.', challenges.passed],
    ['challenges_failed_total', 'Challenges that hosts failed, as this indexer saw them.', challenges.failed],
    ['disk_free_bytes', 'Space that is left on the disk that holds the store.', disk.freeBytes],
    ['disk_size_bytes', 'The size of that disk.', disk.totalBytes]
  ]
}

/** A metric that has no value at the moment is left out, rather than shown as zero. */
export function exposition(readings: Readings): string {
  return metricsOf(readings)
    .filter(([, , value]) => typeof value === 'number' || typeof value === 'boolean')
    .map(([short, help, value]) => {
      const name = `surety_${short}`
      const type = name.endsWith('_total') ? 'counter' : 'gauge'
      return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${name} ${Number(value)}\n`
    })
    .join('')
}
