// Each slot with its strip of challenges. A mark's shape tells its result as well as its colour does.
import { grouped } from '../../../contract/kernel/words.ts'
import { Badge } from '../ui/layout.tsx'
import { Person } from '../ui/values.tsx'
import type { Deal, Slot } from './model.ts'

const MARKS = 32
const RESULTS = { passed: 'Passed', proved: 'Proved, but not served', missed: 'Missed' }

function Strip({ recent }: Pick<Slot, 'recent'>) {
  const shown = recent.slice(-MARKS)
  const count = (result: string) => shown.filter((each) => each.result === result).length
  const summary = `Latest challenges: ${count('passed')} passed, ${count('proved')} proved, ${count('missed')} missed`
  const marks = Array.from({ length: MARKS }, (_, place) => {
    const mark = shown[place - MARKS + shown.length]
    const title =
      mark && (mark.result === 'passed' ? `Passed in ${grouped(mark.latency_ms)} ms` : RESULTS[mark.result])
    return <i key={place} class={mark?.result} title={title} />
  })
  return (
    <div class="strip" role="img" aria-label={summary}>
      {marks}
    </div>
  )
}

function SlotState({ slot, deal }: { slot: Slot; deal: Deal }) {
  if (slot.state === 'free') return <Badge>Free</Badge>
  if (slot.recent.at(-1)?.result === 'missed') return <Badge tone="bad">Missed</Badge>
  if (slot.recent.at(-1)?.result === 'proved') return <Badge tone="warn">Not serving</Badge>
  if (slot.state === 'syncing' || slot.version < deal.version) return <Badge tone="warn">Syncing</Badge>
  return slot.leaving ? <Badge tone="warn">Leaving</Badge> : <Badge tone="good">Stored</Badge>
}

export function Slots({ deal }: { deal: Deal }) {
  const isOver = deal.state === 'ended'
  return (
    <ul class="slots">
      {deal.slots.map((slot) => (
        <li key={slot.slot}>
          <div>
            {slot.host ? <Person address={slot.host} /> : <span class="muted">No host</span>}
            {slot.host && (
              <p class="hint">
                {grouped(slot.passed)} passed, {grouped(slot.missed)} missed
                {slot.latency_ms !== null && ` · ${grouped(slot.latency_ms)} ms`}
              </p>
            )}
          </div>
          <Strip recent={slot.recent} />
          {isOver ? <Badge>Ended</Badge> : <SlotState slot={slot} deal={deal} />}
        </li>
      ))}
    </ul>
  )
}

export function StripKey() {
  return (
    <ul class="strip-key hint">
      {Object.entries(RESULTS).map(([result, label]) => (
        <li key={result}>
          <i class={result} /> {label}
        </li>
      ))}
    </ul>
  )
}
