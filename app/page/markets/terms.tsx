// Who decides a market, how far they can be trusted, and on what terms.

import { exactSpan, grouped } from '../../../contract/kernel/words.ts'
import { dateText } from '../../../features/dates/dates.ts'
import { acceptance, canBeVoid, voidPayout } from '../../../features/results/market-terms.ts'
import { useQuery } from '../data/queries.ts'
import { Card, Fact } from '../ui/layout.tsx'
import { money } from '../ui/money.ts'
import { Amount, Person } from '../ui/values.tsx'
import { labelOf, type Market } from './model.ts'

function Oracle({ market, address }: { market: Market; address: string }) {
  const record = useQuery({ op: 'oracle_get', address }).data
  const stakes = Object.entries(market.oracle_stakes ?? {}).filter(([, held]) => held > 0)
  return (
    <>
      <Fact label="Oracle">
        <Person address={address} />
      </Fact>
      {market.outcome === null && acceptance(market, money) && (
        <Fact label="Has accepted">{acceptance(market, money)}</Fact>
      )}
      <Fact label="Its record">
        {record &&
          `${grouped(record.resolved + record.voided)} answered, ${grouped(record.missed)} missed, ${grouped(record.overturned)} overturned`}
      </Fact>
      {market.oracle_staked && (
        <Fact label="Its own stake">
          <bdi class="caution">
            {stakes
              .map(
                ([name, held]) =>
                  `${(market.mechanism === 'pool' ? money : grouped)(held)} on ${labelOf(name)}`
              )
              .join(', ') || 'It has traded here'}
          </bdi>
        </Fact>
      )}
      <Fact label="Its fee">{market.oracle_fee_bps ? `${market.oracle_fee_bps / 100}%` : 'None'}</Fact>
      <Fact label="Disputes">
        {market.dispute_window_ms
          ? `For ${exactSpan(market.dispute_window_ms)}, with a bond of ${money(market.dispute_bond)}`
          : 'None: its word is final'}
      </Fact>
    </>
  )
}

function Source({ source }: { source: NonNullable<Market['source']> }) {
  if ('hosting_id' in source) {
    return (
      <Fact label="Yes if">
        <a href={`#/hosting/${source.hosting_id}`}>Deal {source.hosting_id}</a> keeps its data until it ends
        or is cancelled
      </Fact>
    )
  }
  return (
    <>
      <Fact label="Feed">
        <code>{source.url}</code>
      </Fact>
      <Fact label="Yes if">
        <code>{`${source.path} ${source.op} ${JSON.stringify(source.value)}`}</code>
      </Fact>
    </>
  )
}

export function Terms({ market }: { market: Market }) {
  return (
    <Card title="Terms">
      {market.description && (
        <p class="description" dir="auto">
          {market.description}
        </p>
      )}
      <dl class="facts">
        {market.oracle_address && <Oracle market={market} address={market.oracle_address} />}
        {market.source && <Source source={market.source} />}
        {market.state === 'open' && <Fact label="Closes">{dateText(market.closes_at)}</Fact>}
        {market.outcome === null && !market.proposal && (
          <Fact label="Answer due">{dateText(market.resolve_by_at)}</Fact>
        )}
        {canBeVoid(market) && <Fact label="If void">{voidPayout(market, money)}</Fact>}
        {market.mechanism === 'lmsr' && (
          <Fact label="Liquidity">
            <Amount value={market.liquidity} />
          </Fact>
        )}
        <Fact label="Created by">
          <Person address={market.creator} />
        </Fact>
      </dl>
    </Card>
  )
}
