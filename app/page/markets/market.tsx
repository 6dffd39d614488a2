import { query } from '../data/connection.ts'
import { useList, useQuery } from '../data/queries.ts'
import { EventList } from '../ui/event-list.tsx'
import { Card, PageHead } from '../ui/layout.tsx'
import { Await, AwaitList } from '../ui/states.tsx'
import { Amount, capitalised, When } from '../ui/values.tsx'
import { OddsChart } from './chart.tsx'
import { COLOURED_OUTCOMES, type Market, oddsOf } from './model.ts'
import { OddsBars, StateBadge } from './parts.tsx'
import { YourPosition } from './positions.tsx'
import { Cancel, Ruling } from './ruling.tsx'
import { Terms } from './terms.tsx'
import { Ticket } from './ticket.tsx'

function OddsCard({ market }: { market: Market }) {
  const history = useQuery({ op: 'market_history', market_id: market.market_id })
  const odds = oddsOf(market)
  const others = odds.slice(COLOURED_OUTCOMES)
  return (
    <Card>
      <OddsChart market={market} points={history.data?.items ?? []} odds={odds.slice(0, COLOURED_OUTCOMES)} />
      {history.error && <p class="error">{history.error.message}</p>}
      {others.length > 0 && (
        <details>
          <summary>{others.length} more</summary>
          <OddsBars odds={others} />
        </details>
      )}
    </Card>
  )
}

function Activity({ id }: { id: string }) {
  const here = new RegExp(` (in|from) market ${id}\\.$`)
  const list = useList(id, 8, (page) => query({ op: 'market_activity', market_id: id, ...page }))
  return (
    <Card title="Activity">
      <AwaitList list={list} empty={null}>
        {(events) => (
          <EventList events={events.map((event) => ({ ...event, text: event.text.replace(here, '.') }))} />
        )}
      </AwaitList>
    </Card>
  )
}

function Summary({ market }: { market: Market }) {
  return (
    <div class="row meta">
      <StateBadge market={market} />
      <span>
        {market.state === 'open' ? 'Closes' : 'Closed'}{' '}
        <When time={market.closes_at} isPast={market.state !== 'open'} />
      </span>
      <span>
        <Amount value={market.total_pool} /> in the pool
      </span>
      {market.category && <bdi>{capitalised(market.category)}</bdi>}
      <span>Market {market.market_id}</span>
    </div>
  )
}

export function MarketPage({ id }: { id: string }) {
  const loaded = useQuery({ op: 'market_get', market_id: id })
  return (
    <Await value={loaded}>
      {(market) => (
        <>
          <PageHead
            title={market.question}
            lead={<Summary market={market} />}
            back={['Markets', '#/markets']}
          />
          <div class="columns market">
            <div class="stack">
              <OddsCard market={market} />
              <Activity id={id} />
            </div>
            <div class="stack">
              {market.state === 'open' && <Ticket market={market} />}
              {market.state !== 'open' && <Ruling market={market} />}
              <YourPosition market={market} />
              <Terms market={market} />
              {market.state === 'open' && <Ruling market={market} />}
              {market.cancellable && <Cancel market={market} />}
            </div>
          </div>
        </>
      )}
    </Await>
  )
}
