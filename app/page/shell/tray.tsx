// The corner that follows each transaction from pending to final, and shows the node's reminders.
import { useCell } from '../data/cell.ts'
import { notices } from '../data/live.ts'
import { dismiss, type Sent, sent, show } from '../data/transactions.ts'
import { Icon } from '../ui/icon.tsx'
import { Badge, type Tone } from '../ui/layout.tsx'

const LOOKS: Record<Sent['state'], [Tone, string]> = {
  pending: ['warn', 'Pending'],
  final: ['good', 'Final'],
  failed: ['bad', 'Refused'],
  notice: ['plain', 'News']
}

/** Only the node's own word about a market, a deal or a backup: a stranger's message must not pass for one. */
export function followReminders(): void {
  notices.follow((notice) => {
    if (notice?.type === 'backup_failed') {
      const key = `backup ${notice.path}`
      return show({ key, label: 'A backup has failed', state: 'notice', detail: notice.text })
    }
    if (!notice?.text || (notice.market_id ?? notice.hosting_id) === undefined) return
    // Newer word of the same market or deal replaces the older.
    show({ key: `${notice.market_id} ${notice.hosting_id}`, label: notice.text, state: 'notice' })
  })
}

export function Tray() {
  return (
    <ul class="tray" aria-label="Transactions" aria-live="polite">
      {useCell(sent).map(({ key, label, state, detail }) => (
        <li key={key}>
          <Badge tone={LOOKS[state][0]}>{LOOKS[state][1]}</Badge>
          <div>
            <bdi>{label}</bdi>
            {detail && <p class="muted">{detail}</p>}
          </div>
          {state !== 'pending' && (
            <button type="button" class="icon-button" aria-label="Dismiss" onClick={() => dismiss(key)}>
              <Icon name="close" />
            </button>
          )}
        </li>
      ))}
    </ul>
  )
}
