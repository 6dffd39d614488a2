// What the list, the positions and a market's own page show alike.
import { percent } from '../../../contract/kernel/words.ts'
import { Badge, Meter } from '../ui/layout.tsx'
import { labelOf, type MarketSummary, type Odds, STATES } from './model.ts'

export function StateBadge({ market }: { market: Pick<MarketSummary, 'state'> }) {
  const [label, tone] = STATES[market.state]
  return <Badge tone={tone}>{label}</Badge>
}

export function OddsBars({ odds }: { odds: readonly Odds[] }) {
  return (
    <ul class="odds">
      {odds.map(({ name, price, color, hasLost }) => (
        <li key={name} class={hasLost ? 'muted' : undefined}>
          <bdi>{labelOf(name)}</bdi>
          <Meter share={price} color={hasLost ? 'var(--edge)' : color} />
          <strong>{percent(price)}</strong>
        </li>
      ))}
    </ul>
  )
}
