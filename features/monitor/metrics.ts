// A node's state in the text format that Prometheus scrapes.

import type { Status } from '../../protocol/index.ts'
import type { DiskSpace } from '../../runtime/disk.ts'
import type { Data } from '../op-types.ts'

export type SponsoredDeal = Data<'hosting_check'>['items'][number]
export type Treasury = Data<'treasury_get'>

interface Readings {
  /** On a backed subnet. */
  readonly treasury?: Treasury | undefined
  readonly status: Status
  /** What `attestor_status` gave. */
  readonly challenges: Readonly<Record<string, unknown>>
  readonly deals: readonly SponsoredDeal[]
  readonly disk: DiskSpace
}

type Metric = readonly [name: string, help: string, value: unknown]
type Sample = readonly [labels: string, value: unknown]
type Family = readonly [name: string, help: string, samples: readonly Sample[]]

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

function treasuryMetrics(treasury: Treasury): Metric[] {
  return [
    ['supply_credits', 'All credits. 100,000,000 are one TNK.', treasury.supply],
    ['reserves_credits', 'The TNK behind them, as a majority of indexers reported it.', treasury.reserves],
    ['reserves_on_msb_credits', "The same, by this node's own MSB node.", treasury.reserves_on_msb],
    ['surplus_credits', 'The reserves less all that is owed. Below zero, a shortfall.', treasury.surplus],
    ['withdrawals_halted', 'Whether the contract has stopped withdrawals.', treasury.halted],
    [
      'gateway_problem',
      'Whether /treasury_get names a problem.',
      !!(treasury.problem ?? treasury.node_problem)
    ]
  ]
}

function dealFamilies(deals: readonly SponsoredDeal[]): Family[] {
  const each = (read: (deal: SponsoredDeal) => unknown) =>
    deals.map((deal): Sample => [`{deal="${deal.hosting_id}"}`, read(deal)])
  const reasons = (kind: 'risks' | 'cautions') =>
    deals.flatMap((deal) =>
      deal[kind].map(({ code }): Sample => [`{deal="${deal.hosting_id}",reason="${code}"}`, 1])
    )
  return [
    [
      'deal_safe',
      'Whether a deal that this account sponsors is safe.',
      each((deal) => deal.safe_to_go_offline)
    ],
    ['deal_risk', 'Each reason for which it is not.', reasons('risks')],
    ['deal_caution', 'Each reason for which it may soon not be.', reasons('cautions')],
    ['deal_stored_replicas', 'Its proven copies of the latest version.', each((deal) => deal.stored)],
    ['deal_end_timestamp_seconds', 'When it ends.', each((deal) => deal.ends_at / 1000)]
  ]
}

/** A metric that has no value at the moment is left out, rather than shown as zero. */
function textOf([short, help, samples]: Family): string {
  const name = `surety_${short}`
  const lines = samples
    .filter(([, value]) => typeof value === 'number' || typeof value === 'boolean')
    .map(([labels, value]) => `${name}${labels} ${Number(value)}\n`)
  const type = name.endsWith('_total') ? 'counter' : 'gauge'
  return lines.length > 0 ? `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${lines.join('')}` : ''
}

export function exposition(readings: Readings): string {
  const metrics = [...metricsOf(readings), ...(readings.treasury ? treasuryMetrics(readings.treasury) : [])]
  const plain = metrics.map(([name, help, value]): Family => [name, help, [['', value]]])
  return [...plain, ...dealFamilies(readings.deals)].map(textOf).join('')
}
