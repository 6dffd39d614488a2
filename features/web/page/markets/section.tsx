import { Icon } from '../ui/icon.tsx'
import { PageHead, Tabs } from '../ui/layout.tsx'
import { Browse } from './browse.tsx'
import { CreateMarket } from './create.tsx'
import { Leaderboard } from './leaderboard.tsx'
import { MarketPage } from './market.tsx'
import { Positions } from './positions.tsx'

const TABS = {
  '#/markets': 'Browse',
  '#/markets/positions': 'Your positions',
  '#/markets/leaderboard': 'Leaderboard'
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
      <Tabs tabs={TABS} current={View === Browse ? '#/markets' : `#/markets/${view}`} />
      <View />
    </>
  )
}
