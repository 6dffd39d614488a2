import { useState } from 'preact/hooks'
import { useCell } from '../data/cell.ts'
import type { FeedEvent } from '../data/connection.ts'
import { feed } from '../data/live.ts'
import { EventList } from '../ui/event-list.tsx'
import { Card } from '../ui/layout.tsx'
import { Empty } from '../ui/states.tsx'

export function LiveFeed() {
  const latest = useCell(feed)
  // A line must not slip away from under the pointer or the keyboard.
  const [held, setHeld] = useState<readonly FeedEvent[]>()
  const hold = () => setHeld(held ?? latest)
  const letGo = () => setHeld(undefined)
  const events = held ?? latest
  return (
    <Card
      title="Live feed"
      aside={<span class="hint">{held ? 'Held while you read' : 'Final events, newest first'}</span>}
    >
      {events.length === 0 ? (
        <Empty title="All quiet">Whatever becomes final on the subnet appears here.</Empty>
      ) : (
        <div class="feed" onPointerEnter={hold} onPointerLeave={letGo} onFocusIn={hold} onFocusOut={letGo}>
          <EventList events={events} isLinked />
        </div>
      )}
    </Card>
  )
}
