import { counted } from '../../../contract/kernel/words.ts'
import { canBeVoid } from '../../../features/results/market-terms.ts'
import { type Data, query } from '../data/connection.ts'
import { readAll, useList, useLoad } from '../data/queries.ts'
import { send } from '../data/transactions.ts'
import { Action } from '../ui/form.tsx'
import { Card, Fact, Table } from '../ui/layout.tsx'
import { money } from '../ui/money.ts'
import { AwaitList, Empty } from '../ui/states.tsx'
import { Amount } from '../ui/values.tsx'
import { labelOf, type Market } from './model.ts'
import { StateBadge } from './parts.tsx'

type Line = Data<'my_stakes'>['items'][number]

const held = ({ stakes }: Pick<Line, 'stakes'>) => Object.entries(stakes).filter(([, units]) => units > 0)

function claim(market_id: string, claimable: number) {
  return send(`Claim ${money(claimable)} from market ${market_id}`, { op: 'market_claim', market_id })
}

export function YourPosition({ market }: { market: Market }) {
  const { position, market_id, mechanism } = market
  if (!position) return null
  const { staked, payouts, payout_if_void, payout, claimable, claimed } = position
  const prospects = payout === null ? Object.entries(payouts).filter(([, amount]) => amount > 0) : []
  return (
    <Card title="Your position">
      <dl class="facts">
        {held(position).map(([name, units]) => (
          <Fact key={name} label={`On ${labelOf(name)}`}>
            {mechanism === 'pool' ? <Amount value={units} /> : counted(units, 'share')}
          </Fact>
        ))}
        {mechanism === 'lmsr' && (
          <Fact label={staked < 0 ? 'Gained by selling' : 'Cost'}>
            <Amount value={Math.abs(staked)} />
          </Fact>
        )}
        {prospects.map(([name, amount]) => (
          <Fact key={`if ${name}`} label={`Pays if ${labelOf(name)}`}>
            <Amount value={amount} />
          </Fact>
        ))}
        {payout === null && canBeVoid(market) && (
          <Fact label="Pays if void">
            <Amount value={payout_if_void} />
          </Fact>
        )}
        {payout !== null && (
          <Fact label={claimed ? 'Claimed' : 'Payout'}>
            <Amount value={payout} />
          </Fact>
        )}
      </dl>
      {claimable > 0 && (
        <Action action={`Claim ${money(claimable)}`} onSubmit={() => claim(market_id, claimable)} />
      )}
    </Card>
  )
}

function Payout({ line: { payout, payouts, claimed } }: { line: Line }) {
  if (payout === null) return <span class="muted">up to {money(Math.max(...Object.values(payouts)))}</span>
  if (payout === 0) return <span class="muted">nothing</span>
  return claimed ? (
    <span>{money(payout)} claimed</span>
  ) : (
    <strong class="gain">{money(payout)} to claim</strong>
  )
}

function Row({ line }: { line: Line }) {
  const holdings = held(line).map(([name, units]) => {
    return line.mechanism === 'pool'
      ? `${money(units)} on ${labelOf(name)}`
      : `${counted(units, 'share')} of ${labelOf(name)}`
  })
  return (
    <tr>
      <td>
        <a href={`#/markets/${line.market_id}`}>
          <bdi>{line.question}</bdi>
        </a>
        <p class="hint">{holdings.join(', ')}</p>
      </td>
      <td class="spare">
        <StateBadge market={line} />
      </td>
      <td class="figure spare">{money(line.staked)}</td>
      <td class="figure">
        <Payout line={line} />
      </td>
    </tr>
  )
}

function ClaimAll() {
  const read = () => readAll((page) => query({ op: 'my_stakes', claimable: true, ...page }))
  const { data: due = [] } = useLoad('claimable', read)
  if (due.length === 0) return null
  return (
    <div class="banner good spread">
      <span>
        <strong>
          <Amount value={due.reduce((sum, line) => sum + line.claimable, 0)} />
        </strong>{' '}
        to claim from {counted(due.length, 'market')}
      </span>
      <Action action="Claim all" onSubmit={() => send('Claim all', { op: 'market_claim_all' })} />
    </div>
  )
}

export function Positions() {
  const list = useList('stakes', 50, (page) => query({ op: 'my_stakes', ...page }))
  const empty = (
    <Empty icon="markets" title="You hold no positions">
      <a href="#/markets">Pick a market</a> and stake on an answer. What you can win and claim appears here.
    </Empty>
  )
  return (
    <>
      <ClaimAll />
      <AwaitList list={list} empty={empty}>
        {(lines) => (
          <Card>
            <Table columns={{ Market: '', State: 'spare', Cost: 'figure spare', Payout: 'figure' }}>
              {lines.map((line) => (
                <Row key={line.market_id} line={line} />
              ))}
            </Table>
          </Card>
        )}
      </AwaitList>
    </>
  )
}
