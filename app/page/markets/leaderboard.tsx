import { useState } from 'preact/hooks'
import { grouped, percent } from '../../../contract/kernel/words.ts'
import { query } from '../data/connection.ts'
import { useList } from '../data/queries.ts'
import { Choice } from '../ui/form.tsx'
import { Card, Table } from '../ui/layout.tsx'
import { AwaitList, Empty } from '../ui/states.tsx'
import { Change, Person } from '../ui/values.tsx'

const ORDERS = [
  ['profit', 'Profit'],
  ['win_rate', 'Win rate']
] as const

export function Leaderboard() {
  const [by, setBy] = useState<'profit' | 'win_rate'>('profit')
  const list = useList(by, 25, (page) => query({ op: 'leaderboard', by, ...page }))
  const empty = (
    <Empty title="Nobody is ranked yet">
      <a href="#/markets">Stake in a market</a>. Its traders appear here once it is resolved.
    </Empty>
  )
  return (
    <Card
      title="In settled markets"
      aside={<Choice label="Rank by" value={by} options={ORDERS} onChange={setBy} />}
    >
      <AwaitList list={list} empty={empty}>
        {(standings) => (
          <Table
            columns={{
              Rank: 'rank',
              Trader: '',
              Won: 'figure spare',
              'Win rate': 'figure',
              Profit: 'figure'
            }}
          >
            {standings.map(({ rank, address, wins, markets, win_rate, profit }) => (
              <tr key={address}>
                <td class="muted">{rank}</td>
                <td>
                  <Person address={address} />
                </td>
                <td class="figure spare">
                  {grouped(wins)} of {grouped(markets)}
                </td>
                <td class="figure">{percent(win_rate)}</td>
                <td class="figure">
                  <Change value={profit} />
                </td>
              </tr>
            ))}
          </Table>
        )}
      </AwaitList>
    </Card>
  )
}
