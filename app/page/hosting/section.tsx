import { Icon } from '../ui/icon.tsx'
import { PageHead, Tabs } from '../ui/layout.tsx'
import { CreateDeal } from './create.tsx'
import { DealPage } from './deal.tsx'
import { AllDeals, YourDeals } from './deals.tsx'
import { Earnings } from './earnings.tsx'
import { Offers } from './offers.tsx'

const TABS = {
  '#/hosting': 'Your deals',
  '#/hosting/host': 'As a host',
  '#/hosting/all': 'All deals',
  '#/hosting/offers': 'Offers'
}
const VIEWS = new Map([
  ['host', Earnings],
  ['all', AllDeals],
  ['offers', Offers]
])

export function HostingSection({ view }: { view: string }) {
  if (view === 'new') return <CreateDeal />
  if (/^\d+$/.test(view)) return <DealPage key={view} id={view} />

  const View = VIEWS.get(view) ?? YourDeals
  return (
    <>
      <PageHead
        title="Hosting"
        lead="Hosts keep your data online, prove it every period, and pay when they fail."
      >
        <a class="button primary" href="#/hosting/new">
          <Icon name="plus" />
          New deal
        </a>
      </PageHead>
      <Tabs tabs={TABS} current={View === YourDeals ? '#/hosting' : `#/hosting/${view}`} />
      <View />
    </>
  )
}
