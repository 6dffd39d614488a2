import { grouped } from '../../../contract/kernel/words.ts'
import type { Account } from '../data/account.ts'
import { useCell } from '../data/cell.ts'
import { link } from '../data/connection.ts'
import { status } from '../data/live.ts'
import { Icon } from '../ui/icon.tsx'
import { Badge } from '../ui/layout.tsx'
import { Amount } from '../ui/values.tsx'
import { ThemeSwitch } from './theme.tsx'

const SECTIONS = [
  ['markets', 'Markets', 'markets'],
  ['backups', 'Backups', 'backup'],
  ['hosting', 'Hosting', 'hosting'],
  ['files', 'Files', 'folder'],
  ['network', 'Network', 'network']
] as const

function Pulse() {
  const [state, stats] = [useCell(link), useCell(status)]
  if (state === 'lost' || state === 'refused') return <Badge tone="bad">Offline</Badge>
  if (!stats) return <Badge>Connecting</Badge>
  if (stats.problem)
    return <Badge tone="warn">{stats.outbox ? `${grouped(stats.outbox)} pending` : 'Waiting'}</Badge>
  return <Badge tone="good">Live</Badge>
}

export function TopBar({ section, account }: { section: string; account: Account | undefined }) {
  return (
    <header class="top-bar">
      <div>
        <a class="brand" href="#/markets">
          <Icon name="shield" />
          Surety
        </a>
        <nav aria-label="Sections">
          {SECTIONS.map(([name, label, icon]) => (
            <a key={name} href={`#/${name}`} aria-current={name === section ? 'page' : undefined}>
              <Icon name={icon} />
              {label}
            </a>
          ))}
        </nav>
        <Pulse />
        {account && (
          <a class="balance" href="#/network" title="Your final balance">
            <Amount value={account.me.balance} />
          </a>
        )}
        <ThemeSwitch />
      </div>
    </header>
  )
}
