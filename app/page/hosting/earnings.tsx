// Hosting from the host's side: space, pay and what is at stake.

import { byteSize, counted, grouped } from '../../../contract/kernel/words.ts'
import { type Data, query } from '../data/connection.ts'
import { useList, useQuery } from '../data/queries.ts'
import { Card, Figure, Meter, Table } from '../ui/layout.tsx'
import { money } from '../ui/money.ts'
import { Await, AwaitList, Empty } from '../ui/states.tsx'
import { Amount } from '../ui/values.tsx'
import { DealName, Term } from './deals.tsx'

type Host = Data<'host_status'>

function Figures({ host, record }: { host: Host; record: Data<'host_get'> }) {
  const latency = record.median_latency_ms === null ? '' : ` · ${grouped(record.median_latency_ms)} ms`
  const space = host.hosting ? (
    <>
      <Meter share={host.used_bytes / host.capacity_bytes} />
      {byteSize(host.free_bytes)} free of {byteSize(host.capacity_bytes)}
    </>
  ) : (
    <span class="error">This node runs without --host</span>
  )
  return (
    <dl class="figures">
      <Figure label="Space used" note={space}>
        {byteSize(host.hosting ? host.used_bytes : record.bytes_held)}
      </Figure>
      <Figure
        label="Earned"
        note={host.hosting ? 'The node claims it by itself' : 'Claim it on the page of each deal'}
      >
        <Amount value={record.earned} />
      </Figure>
      <Figure label="Collateral at risk" note={`In ${counted(record.slots, 'slot')}`}>
        <Amount value={record.collateral_at_risk} />
      </Figure>
      <Figure
        label="Challenges passed"
        note={`${grouped(record.misses)} missed, ${counted(record.evictions, 'eviction')}${latency}`}
      >
        {grouped(record.passes)}
      </Figure>
    </dl>
  )
}

function Downloads({ downloads }: Pick<Host, 'downloads'>) {
  return (
    <Card title="Copying">
      {downloads.map(({ hosting_id, done_bytes, total_bytes }) => (
        <div key={hosting_id} class="field">
          <div class="spread">
            <a href={`#/hosting/${hosting_id}`}>Deal {hosting_id}</a>
            <span class="muted">
              {byteSize(done_bytes)} of {byteSize(total_bytes)}
            </span>
          </div>
          <Meter share={done_bytes / total_bytes} />
        </div>
      ))}
    </Card>
  )
}

function HeldDeals() {
  const list = useList('hosted', 25, async (page) => {
    const { items, cursor } = await query({ op: 'my_hostings', ...page })
    return { items: items.filter(({ role }) => role !== 'sponsor'), cursor }
  })
  const empty = (
    <Empty title="No slots yet">
      The node takes a slot in <a href="#/hosting/all">any open deal</a> that fits its space, its least price
      and your balance, from which the collateral comes.
    </Empty>
  )
  return (
    <Card title="Your slots">
      <AwaitList list={list} empty={empty}>
        {(deals) => (
          <Table columns={{ Deal: '', Term: 'spare', 'At risk': 'figure', Earned: 'figure' }}>
            {deals.map((deal) => (
              <tr key={deal.hosting_id}>
                <td>
                  <DealName deal={deal} />
                </td>
                <td class="spare">{deal.role === 'former_host' ? 'You have left' : <Term deal={deal} />}</td>
                <td class="figure">{money(deal.collateral_at_risk)}</td>
                <td class="figure">{money(deal.earned)}</td>
              </tr>
            ))}
          </Table>
        )}
      </AwaitList>
    </Card>
  )
}

function HostView({ host, record }: { host: Host; record: Data<'host_get'> }) {
  if (!host.hosting && record.slots + record.passes + record.misses === 0) {
    return (
      <Empty icon="hosting" title="This node does not host">
        Start it with <code>--host --host-capacity 50GB</code> to earn by keeping other people's data. It then
        picks deals, stakes collateral and answers challenges by itself.
      </Empty>
    )
  }
  return (
    <>
      <Figures host={host} record={record} />
      {host.downloads.length > 0 && <Downloads downloads={host.downloads} />}
      <HeldDeals />
    </>
  )
}

export function Earnings() {
  const [host, record] = [useQuery({ op: 'host_status' }), useQuery({ op: 'host_get' })]
  const data = host.data && record.data && { host: host.data, record: record.data }
  return <Await value={{ data, error: host.error ?? record.error }}>{(both) => <HostView {...both} />}</Await>
}
