import { byteSize, counted, exactSpan, grouped, percent } from '../../../contract/kernel/words.ts'
import { useQuery } from '../data/queries.ts'
import { Icon } from '../ui/icon.tsx'
import { Banner, Card, Fact, Figure, PageHead, Table } from '../ui/layout.tsx'
import { Await } from '../ui/states.tsx'
import { Amount, Copyable, capitalised, Person, When } from '../ui/values.tsx'
import { Claim, Manage, Renew } from './manage.tsx'
import { CAUTION_TITLES, type Deal, healthOf } from './model.ts'
import { Reprice } from './offers.tsx'
import { Slots, StripKey } from './slots.tsx'

const DEPARTURES = { evicted: 'Evicted', replaced: 'Replaced', term_ended: 'Its term ended' }

function Figures({ deal }: { deal: Deal }) {
  const isOver = deal.state === 'ended'
  return (
    <dl class="figures">
      <Figure label="Size" note={`${capitalised(deal.kind)}, version ${deal.version}`}>
        {byteSize(deal.bytes)}
      </Figure>
      {deal.need !== null && !isOver && (
        <Figure label="Margin" note={`Any ${deal.need} of ${deal.replicas} shards restore it`}>
          {deal.margin < 0 ? `${-deal.margin} short` : counted(deal.margin, 'host')}
        </Figure>
      )}
      <Figure
        label={isOver ? 'Refund' : 'Escrow left'}
        note={isOver ? 'What no host earned' : 'Not yet earned by hosts'}
      >
        <Amount value={deal.unspent} />
      </Figure>
      <Figure label="Compensation" note="From missed challenges">
        <Amount value={deal.compensation} />
      </Figure>
      <Figure label={isOver ? 'Began' : 'Ends'} note={`A challenge every ${exactSpan(deal.period_ms)}`}>
        <When time={isOver ? deal.created_at : deal.ends_at} />
      </Figure>
    </dl>
  )
}

function FormerHosts({ deal }: { deal: Deal }) {
  return (
    <Card title="Former hosts">
      <Table columns={{ Host: '', Left: '', Passed: 'figure', Missed: 'figure' }}>
        {deal.former_hosts.map(({ host, reason, left_at, passed, missed }) => (
          <tr key={`${host} ${left_at}`}>
            <td>
              <Person address={host} />
            </td>
            <td>
              {DEPARTURES[reason]} <When time={left_at} isPast />
            </td>
            <td class="figure">{grouped(passed)}</td>
            <td class="figure">{grouped(missed)}</td>
          </tr>
        ))}
      </Table>
    </Card>
  )
}

function Terms({ deal }: { deal: Deal }) {
  return (
    <Card title="Terms">
      <Copyable text={deal.link} label="the link" />
      <dl class="facts">
        <Fact label="Sponsor">
          <Person address={deal.sponsor} />
        </Fact>
        <Fact label="A pass earns">
          <Amount value={deal.price} />
        </Fact>
        <Fact label="Each host stakes">
          <Amount value={deal.collateral} />
        </Fact>
        {deal.need !== null && <Fact label="Each host keeps">{byteSize(deal.host_bytes)}</Fact>}
        <Fact label="A challenge checks">{counted(deal.samples, 'sample')}</Fact>
        <Fact label="Eviction after">{grouped(deal.max_misses)} missed in a row</Fact>
        {deal.regions.length > 0 && <Fact label="Regions">{deal.regions.join(', ')}</Fact>}
        {deal.max_latency_ms !== null && (
          <Fact label="A pass is paid within">{grouped(deal.max_latency_ms)} ms</Fact>
        )}
        {deal.insurance && (
          <Fact label="Odds of survival">
            <a href={`#/markets/${deal.insurance.market_id}`}>{percent(deal.insurance.odds)}</a>
          </Fact>
        )}
      </dl>
    </Card>
  )
}

function Details({ deal }: { deal: Deal }) {
  const { tone, title, advice } = healthOf(deal)
  return (
    <>
      <PageHead title={`Deal ${deal.hosting_id}`} back={['Hosting', '#/hosting']}>
        {deal.kind === 'drive' && (
          <a class="button" href={`#/files/${deal.link.replace('pear://', '')}`}>
            <Icon name="folder" />
            Browse files
          </a>
        )}
      </PageHead>
      <Banner tone={tone} title={title}>
        {advice}
      </Banner>
      {deal.cautions.map(({ code, text }) => (
        <Banner key={code} tone="warn" title={CAUTION_TITLES[code]}>
          {text}
        </Banner>
      ))}
      <Figures deal={deal} />
      <div class="columns">
        <div class="stack">
          <Card title={deal.need ? 'Shards' : 'Replicas'} aside={<StripKey />}>
            <Slots deal={deal} />
          </Card>
          {deal.former_hosts.length > 0 && <FormerHosts deal={deal} />}
          {deal.state === 'ended' ? <Renew deal={deal} /> : <Manage deal={deal} />}
        </div>
        <div class="stack">
          {deal.objections.some(({ code }) => code === 'price_too_low') && <Reprice deal={deal} />}
          {deal.claimable > 0 && <Claim deal={deal} />}
          <Terms deal={deal} />
        </div>
      </div>
    </>
  )
}

export function DealPage({ id }: { id: string }) {
  return (
    <Await value={useQuery({ op: 'hosting_get', hosting_id: id })}>{(deal) => <Details deal={deal} />}</Await>
  )
}
