import { majorityOf } from '../../../contract/kernel/clock.ts'
import { byteSize, counted } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import { useCell } from '../data/cell.ts'
import { type Data, query } from '../data/connection.ts'
import { clock } from '../data/live.ts'
import { useLoad } from '../data/queries.ts'
import { Badge, Card } from '../ui/layout.tsx'
import { Await } from '../ui/states.tsx'
import { capitalised, Person } from '../ui/values.tsx'

/** A roll call reaches every peer, so it does not follow the page's usual beat. */
const ROLL_CALL_MS = 10_000
const MAX_PEERS_SHOWN = 50

export function Indexers() {
  const { stats, subnet } = useAccount()
  const total = stats.indexers.length
  const online = stats.indexers.filter((indexer) => indexer.online).length
  const needed = majorityOf(total)
  const verdict =
    online >= needed ? <Badge tone="good">Majority up</Badge> : <Badge tone="bad">No majority</Badge>
  return (
    <Card title="Indexers" aside={verdict}>
      <p class="muted">
        {online} of {total} online. Finality takes {needed}.
      </p>
      <ul class="lines">
        {stats.indexers.map(({ address, online }) => (
          <li key={address}>
            <Person address={address} />
            <span class={online ? 'muted' : 'error'}>{online ? 'Online' : 'Offline'}</span>
          </li>
        ))}
        {subnet.candidates.map(({ address }) => (
          <li key={address}>
            <Person address={address} />
            <span class="caution">Catching up</span>
          </li>
        ))}
      </ul>
    </Card>
  )
}

function rolesOf({ roles, free_bytes }: Data<'who'>['items'][number]): string {
  const space = free_bytes === null ? [] : [`${byteSize(free_bytes)} free`]
  return capitalised([...roles, ...space].join(', '))
}

export function Online() {
  const { stats } = useAccount()
  const round = `${Math.floor(useCell(clock) / ROLL_CALL_MS)} ${stats.subnet_peers}`
  const who = useLoad(round, () => query({ op: 'who' }), { isLive: false, subject: 'who' })
  return (
    <Card
      title="Online"
      aside={who.data && <span class="hint">{counted(who.data.items.length, 'peer')}</span>}
    >
      <Await value={who}>
        {({ items }) => (
          <ul class="lines">
            {items.slice(0, MAX_PEERS_SHOWN).map((peer) => (
              <li key={peer.address}>
                <Person address={peer.address} />
                <span class="muted">{rolesOf(peer)}</span>
              </li>
            ))}
          </ul>
        )}
      </Await>
    </Card>
  )
}
