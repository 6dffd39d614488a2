import { useQuery } from '../data/queries.ts'
import { Icon } from '../ui/icon.tsx'
import { Banner, PageHead, Tabs } from '../ui/layout.tsx'
import { When } from '../ui/values.tsx'
import { Browse } from './browse.tsx'
import { CreateMarket } from './create.tsx'
import { Leaderboard } from './leaderboard.tsx'
import { MarketPage } from './market.tsx'
import { Positions } from './positions.tsx'

const MAX_DUE_SHOWN = 5

const TABS = {
  '#/markets': 'Browse',
  '#/markets/positions': 'Your positions',
  '#/markets/leaderboard': 'Leaderboard'
}

function AnswersDue() {
  const awaiting = useQuery({ op: 'oracle_get' }).data?.awaiting ?? []
  if (awaiting.length === 0) return null
  return (
    <Banner tone="warn" title="Your answer is awaited">
      {awaiting
        .toSorted((a, b) => a.resolve_by_at - b.resolve_by_at)
        .slice(0, MAX_DUE_SHOWN)
        .map(({ market_id, resolve_by_at }) => (
          <p key={market_id}>
            <a href={`#/markets/${market_id}`}>Market {market_id}</a> must be answered by its deadline,{' '}
            <When time={resolve_by_at} />.
          </p>
        ))}
    </Banner>
  )
}

export function MarketsSection({ view }: { view: string }) {
  if (view === 'new') return <CreateMarket />
  if (/^\d+$/.test(view)) return <MarketPage key={view} id={view} />

  const View = view === 'positions' ? Positions : view === 'leaderboard' ? Leaderboard : Browse
  return (
    <>
      <PageHead title="Markets" lead="Put money behind what you think will happen.">
        <a class="button primary" href="#/markets/new">
          <Icon name="plus" />
          New market
        </a>
      </PageHead>
      <AnswersDue />
      <Tabs tabs={TABS} current={View === Browse ? '#/markets' : `#/markets/${view}`} />
      <View />
    </>
  )
}
