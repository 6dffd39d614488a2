import { Cell, useCell } from '../data/cell.ts'
import { query } from '../data/connection.ts'
import { useList, useQuery } from '../data/queries.ts'
import { unlessBlank } from '../ui/form.tsx'
import { Icon } from '../ui/icon.tsx'
import { typedAmount } from '../ui/money.ts'
import { AwaitList, Empty } from '../ui/states.tsx'
import { Amount, capitalised, When } from '../ui/values.tsx'
import { labelOf, type MarketSummary, oddsOf, STATES } from './model.ts'
import { OddsBars, StateBadge } from './parts.tsx'

const OUTCOMES_ON_A_CARD = 3
const NO_FILTER = { query: '', state: '', category: '', min_pool: '' }

/** Outlives the view, so that coming back from a market finds the same list. */
const filter = new Cell(NO_FILTER)

const isState = (word: string): word is MarketSummary['state'] => word in STATES

function Timing({ market }: { market: MarketSummary }) {
  if (market.state === 'void') {
    return <span>{market.mechanism === 'pool' ? 'Refunded' : 'Paid at starting prices'}</span>
  }
  if (market.outcome !== null) {
    return (
      <span>
        Answer: <bdi class="answer">{labelOf(market.outcome)}</bdi>
      </span>
    )
  }
  if (market.state !== 'open') return <span>Awaiting the outcome</span>
  return (
    <span>
      Closes <When time={market.closes_at} />
    </span>
  )
}

function MarketCard({ market }: { market: MarketSummary }) {
  return (
    <a class="card" href={`#/markets/${market.market_id}`}>
      <div class="spread">
        <span class="category">{market.category ?? `Market ${market.market_id}`}</span>
        <StateBadge market={market} />
      </div>
      <h2 dir="auto">{market.question}</h2>
      <OddsBars odds={oddsOf(market).slice(0, OUTCOMES_ON_A_CARD)} />
      <footer class="spread">
        <Amount value={market.total_pool} />
        <Timing market={market} />
      </footer>
    </a>
  )
}

function Filters({ atFault }: { atFault: string | undefined }) {
  const categories = useQuery({ op: 'market_categories', limit: 100 }).data?.items ?? []
  const values = useCell(filter)
  const bound = (name: keyof typeof NO_FILTER, label: string) => ({
    value: values[name],
    'aria-label': label,
    'aria-invalid': name === atFault,
    onInput: (event: { currentTarget: { value: string } }) => {
      filter.set({ ...filter.value, [name]: event.currentTarget.value })
    }
  })
  return (
    <search class="filters">
      <div class="control">
        <Icon name="search" />
        <input type="search" placeholder="Search questions" {...bound('query', 'Search')} />
      </div>
      <div class="control">
        <select {...bound('state', 'State')}>
          <option value="">Any state</option>
          {Object.entries(STATES).map(([state, [label]]) => (
            <option key={state} value={state}>
              {label}
            </option>
          ))}
        </select>
      </div>
      <div class="control">
        <select {...bound('category', 'Category')}>
          <option value="">Any category</option>
          {categories.map(({ category }) => (
            <option key={category} value={category}>
              {capitalised(category)}
            </option>
          ))}
        </select>
      </div>
      <div class="control">
        <input
          type="text"
          inputMode="numeric"
          placeholder="Least pool"
          {...bound('min_pool', 'Least pool')}
        />
      </div>
    </search>
  )
}

function NoMarkets({ isFiltered }: { isFiltered: boolean }) {
  if (isFiltered) {
    const clear = (
      <button type="button" class="button" onClick={() => filter.set(NO_FILTER)}>
        Clear the filters
      </button>
    )
    return (
      <Empty icon="search" title="No market matches" action={clear}>
        Try fewer words, or another state or category.
      </Empty>
    )
  }
  const create = (
    <a class="button" href="#/markets/new">
      Ask the first question
    </a>
  )
  return (
    <Empty icon="markets" title="No markets yet" action={create}>
      A market is a question with a deadline. People stake on the answers, and those who were right share the
      pool.
    </Empty>
  )
}

export function Browse() {
  const values = useCell(filter)
  const words = unlessBlank(values.query)
  const terms = {
    state: isState(values.state) ? values.state : undefined,
    category: unlessBlank(values.category),
    min_pool: unlessBlank(typedAmount(values.min_pool))
  }
  const list = useList(JSON.stringify(values), 24, (page) => {
    if (words === undefined) return query({ op: 'market_list', ...terms, ...page })
    return query({ op: 'market_search', query: words, ...terms, ...page })
  })
  return (
    <>
      <Filters atFault={list.error?.field} />
      <AwaitList list={list} empty={<NoMarkets isFiltered={Object.values(values).some(Boolean)} />}>
        {(markets) => (
          <div class="market-grid">
            {markets.map((market) => (
              <MarketCard key={market.market_id} market={market} />
            ))}
          </div>
        )}
      </AwaitList>
    </>
  )
}
