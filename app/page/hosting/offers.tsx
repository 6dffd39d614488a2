// What hosts ask, and a new price for a deal that they will not take.

import { byteSize, grouped } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import { useQuery, useQuote } from '../data/queries.ts'
import { moveOn } from '../data/route.ts'
import { send } from '../data/transactions.ts'
import { Field, Form, unlessBlank, useForm, withError } from '../ui/form.tsx'
import { Card, Table } from '../ui/layout.tsx'
import { money, typedAmount } from '../ui/money.ts'
import { Await, Empty } from '../ui/states.tsx'
import { Person } from '../ui/values.tsx'
import type { Deal } from './model.ts'

const COLUMNS = {
  Host: '',
  'Hours served': 'figure spare',
  Passed: 'figure spare',
  Missed: 'figure',
  Evicted: 'figure spare',
  Room: 'figure spare',
  'A GiB a day': 'figure'
}

export function Offers() {
  return (
    <Await value={useQuery({ op: 'hosting_offers' })}>
      {({ items }) =>
        items.length === 0 ? (
          <Empty icon="hosting" title="No host is offering">
            A node offers while it runs with <code>--host</code>, is admitted, and has credits and room.
          </Empty>
        ) : (
          <Card>
            <Table columns={COLUMNS}>
              {items.map((offer) => (
                <tr key={offer.host}>
                  <td>
                    <Person address={offer.host} />
                    <p class="hint">{offer.region}</p>
                  </td>
                  <td class="figure spare">{grouped(offer.hours_served)}</td>
                  <td class="figure spare">{grouped(offer.passes)}</td>
                  <td class="figure">{grouped(offer.misses)}</td>
                  <td class="figure spare">{grouped(offer.evictions)}</td>
                  <td class="figure spare">{byteSize(offer.free_bytes)}</td>
                  <td class="figure">{offer.min_price === 0 ? 'Any price' : money(offer.min_price)}</td>
                </tr>
              ))}
            </Table>
            <p class="hint">
              Price, room and region are each host's own word. Its record comes from the log.
            </p>
          </Card>
        )
      }
    </Await>
  )
}

export function Reprice({ deal: { hosting_id } }: { deal: Deal }) {
  const { unit } = useAccount().me
  const form = useForm({ max_cost: '' })
  const command = {
    op: 'hosting_reprice',
    hosting_id,
    max_cost: unlessBlank(typedAmount(form.values.max_cost))
  } as const
  const { data: quote, error } = useQuote(command, { isHeld: form.isBusy })
  const shown = withError(form, error)
  const reprice = async () => {
    const made = await send(`Reprice deal ${hosting_id}`, { ...command, price: quote?.price })
    moveOn(`/hosting/${hosting_id}`, `/hosting/${made.hosting_id}`)
  }
  const action = quote ? `Reprice for ${money(quote.cost)}` : 'Reprice'
  return (
    <Card title="Hosts ask more">
      <Form form={shown} onSubmit={reprice} action={action} isReady={quote !== undefined}>
        <p class="muted">
          A new deal {quote && `at ${money(quote.price)} a period `}takes the place of this one. Once it has
          more copies, this one is cancelled and its escrow comes back.
        </p>
        {(error?.code === 'price_outlier' || command.max_cost) && (
          <Field form={shown} name="max_cost" label="Pay at most" unit={unit} />
        )}
        {quote?.warning && <p class="hint caution">{quote.warning}</p>}
      </Form>
    </Card>
  )
}
