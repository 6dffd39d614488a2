import { historyCsv } from '../../../features/trader/csv.ts'
import { useAccount } from '../data/account.ts'
import { type Data, query } from '../data/connection.ts'
import { readAll, useList } from '../data/queries.ts'
import { Action } from '../ui/form.tsx'
import { Badge, Card, Table } from '../ui/layout.tsx'
import { AwaitList, Empty } from '../ui/states.tsx'
import { Change, capitalised, Person, When } from '../ui/values.tsx'

type Receipt = Data<'history'>['items'][number]

/** What an indexer's node sends by itself, every period. */
const ROUTINE_OPS = /^(beacon_|feed_|hosting_attest$|msb_report$|payment_|treasury_key_)/

/** Any other op goes by its own name. */
const DEEDS: Record<string, string> = {
  add_writer: 'Admission',
  add_indexer: 'New indexer',
  set_nick: 'Change of nick',
  market_create: 'New market',
  market_stake: 'Stake',
  market_buy: 'Purchase of shares',
  market_sell: 'Sale of shares',
  market_close: 'Early close',
  market_resolve: 'Answer',
  market_dispute: 'Dispute',
  market_vote: 'Vote',
  market_accept: 'Acceptance as oracle',
  market_cancel: 'Cancelled market',
  market_deadline: 'Settlement',
  market_claim: 'Payout',
  market_claim_all: 'Payouts',
  hosting_create: 'New deal',
  hosting_stake: 'Collateral',
  hosting_claim: 'Payout',
  msb_report: 'Deposit',
  withdraw: 'Withdrawal'
}

function Subject({ receipt: { data = {}, message, sender } }: { receipt: Receipt }) {
  const isMine = sender === useAccount().me.address
  if (message) return <>{message}</>
  if ('market_id' in data) return <a href={`#/markets/${data.market_id}`}>Market {String(data.market_id)}</a>
  if ('hosting_id' in data) return <a href={`#/hosting/${data.hosting_id}`}>Deal {String(data.hosting_id)}</a>
  if ('address' in data) return <Person address={String(data.address)} />
  if (!('to' in data) || !sender) return null
  return (
    <>
      {isMine ? 'To' : 'From'} <Person address={isMine ? String(data.to) : sender} />
      {'memo' in data && <bdi> · {String(data.memo)}</bdi>}
    </>
  )
}

function Line({ receipt }: { receipt: Receipt }) {
  return (
    <tr>
      <td>
        <span title={receipt.tx ?? undefined}>
          {DEEDS[receipt.op] ?? capitalised(receipt.op.replaceAll('_', ' '))}
        </span>{' '}
        {!receipt.ok && <Badge tone="bad">Refused</Badge>}
        <p class="hint">
          <Subject receipt={receipt} />
        </p>
      </td>
      <td class="figure muted">
        <When time={receipt.time} isPast />
      </td>
      <td class="figure">
        <Change value={receipt.change} />
      </td>
    </tr>
  )
}

async function download(): Promise<void> {
  const csv = historyCsv(await readAll((page) => query({ op: 'history', ...page })))
  const href = URL.createObjectURL(new Blob([csv], { type: 'text/csv' }))
  Object.assign(document.createElement('a'), { href, download: 'surety-history.csv' }).click()
  URL.revokeObjectURL(href)
}

export function History() {
  const list = useList('history', 10, async (page) => {
    const { items, cursor } = await query({ op: 'history', ...page })
    return { items: items.filter(({ op, change }) => change !== 0 || !ROUTINE_OPS.test(op)), cursor }
  })
  const empty = (
    <Empty title="Nothing yet">Give your address to somebody who can send you a first amount.</Empty>
  )
  return (
    <Card title="History" aside={<Action action="Download CSV" onSubmit={download} isQuiet />}>
      <AwaitList list={list} empty={empty}>
        {(receipts) => (
          <Table columns={{ What: '', When: 'figure', Change: 'figure' }}>
            {receipts.map((receipt, index) => (
              <Line key={receipt.tx ?? index} receipt={receipt} />
            ))}
          </Table>
        )}
      </AwaitList>
    </Card>
  )
}
