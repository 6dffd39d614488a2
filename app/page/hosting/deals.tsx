import { byteSize, exactSpan } from '../../../contract/kernel/words.ts'
import { query } from '../data/connection.ts'
import { useList, useQuery } from '../data/queries.ts'
import { Badge, Card, Table } from '../ui/layout.tsx'
import { money } from '../ui/money.ts'
import { Await, AwaitList, Empty } from '../ui/states.tsx'
import { Amount, capitalised, Person, When } from '../ui/values.tsx'
import { type DealSummary, healthOf } from './model.ts'
import { Slots } from './slots.tsx'

export function Term({ deal }: { deal: DealSummary }) {
  if (deal.state === 'ended') return <span>Over</span>
  return (
    <span>
      Ends <When time={deal.ends_at} />
    </span>
  )
}

export function DealName({ deal }: { deal: DealSummary }) {
  return (
    <>
      <a href={`#/hosting/${deal.hosting_id}`}>Deal {deal.hosting_id}</a>
      <p class="hint">
        {capitalised(deal.kind)} of {byteSize(deal.bytes)}
      </p>
    </>
  )
}

function DealCard({ id }: { id: string }) {
  const loaded = useQuery({ op: 'hosting_get', hosting_id: id })
  return (
    <a class="card" href={`#/hosting/${id}`}>
      <Await value={loaded}>
        {(deal) => (
          <>
            <header>
              <div>
                <h2>
                  Deal {id}{' '}
                  <code class="muted">{deal.link.replace(/(?:\d+\.\d+\.)?(\w{8})\w{44}$/, '$1…')}</code>
                </h2>
                <div class="row meta muted">
                  <span>
                    {capitalised(deal.kind)} of {byteSize(deal.bytes)}
                  </span>
                  <Term deal={deal} />
                  <span>
                    <Amount value={deal.unspent} /> {deal.state === 'ended' ? 'unspent' : 'of escrow left'}
                  </span>
                  {deal.claimable > 0 && <strong class="gain">{money(deal.claimable)} to claim</strong>}
                </div>
              </div>
              <Badge tone={healthOf(deal).tone}>{healthOf(deal).title}</Badge>
            </header>
            {deal.state !== 'ended' &&
              [...deal.risks, ...deal.cautions].map(({ code, text }) => (
                <p key={code} class="hint">
                  {text}
                </p>
              ))}
            {deal.state !== 'ended' && <Slots deal={deal} />}
          </>
        )}
      </Await>
    </a>
  )
}

function NoDeals({ title }: { title: string }) {
  const create = (
    <a class="button" href="#/hosting/new">
      Host a link
    </a>
  )
  return (
    <Empty icon="hosting" title={title} action={create}>
      <a href="#/backups/new">Back up a folder</a>, or pay hosts to keep any link online while your machine is
      off.
    </Empty>
  )
}

export function YourDeals() {
  const list = useList('sponsored', 10, async (page) => {
    const { items, cursor } = await query({ op: 'my_hostings', ...page })
    return { items: items.filter(({ role }) => role === 'sponsor'), cursor }
  })
  return (
    <AwaitList list={list} empty={<NoDeals title="You sponsor no deals" />}>
      {(deals) => deals.map(({ hosting_id }) => <DealCard key={hosting_id} id={hosting_id} />)}
    </AwaitList>
  )
}

export function AllDeals() {
  const list = useList('all', 25, (page) => query({ op: 'hosting_list', ...page }))
  return (
    <AwaitList list={list} empty={<NoDeals title="No deals yet" />}>
      {(deals) => (
        <Card>
          <Table
            columns={{ Deal: '', Sponsor: 'spare', 'A host earns': 'spare', Term: '', Stored: 'figure' }}
          >
            {deals.map((deal) => (
              <tr key={deal.hosting_id}>
                <td>
                  <DealName deal={deal} />
                </td>
                <td class="spare">
                  <Person address={deal.sponsor} />
                </td>
                <td class="spare">
                  {money(deal.price)} every {exactSpan(deal.period_ms)}
                </td>
                <td>
                  <Term deal={deal} />
                </td>
                <td class="figure">
                  {deal.state !== 'ended' && (
                    <Badge tone={deal.safe_to_go_offline ? 'good' : 'warn'}>
                      {deal.stored} of {deal.replicas}
                    </Badge>
                  )}
                </td>
              </tr>
            ))}
          </Table>
        </Card>
      )}
    </AwaitList>
  )
}
