// A backed subnet's TNK: the reserves against the supply, and the ways in and out.
import { exactTnk } from '../../../contract/backing/catalog.ts'
import { shortAddress } from '../../../contract/kernel/words.ts'
import type { Data } from '../data/connection.ts'
import { useQuery, useQuote } from '../data/queries.ts'
import { send } from '../data/transactions.ts'
import { Action, Field, Form, unlessBlank, useForm, withError } from '../ui/form.tsx'
import { Card, Fact } from '../ui/layout.tsx'
import { money, typedAmount } from '../ui/money.ts'
import { Amount, Copyable } from '../ui/values.tsx'

interface Props {
  readonly state: Data<'treasury_get'>
}

function Reserves({ state }: Props) {
  const amounts = [
    ['Reserves', state.reserves],
    ["Reserves, by this node's MSB node", state.reserves_on_msb],
    ['Supply', state.supply],
    ['To be refunded', state.refundable || null],
    ['Late deposits not yet made good', state.arrears || null],
    [state.surplus < 0 ? 'Shortfall' : 'Surplus', Math.abs(state.surplus)],
    ['Room for deposits', Math.max(0, state.treasury_cap - state.supply)],
    ['Left to withdraw today', Math.max(0, state.daily_cap - state.withdrawn_today)]
  ] as const
  const problem = [state.problem, state.node_problem].filter(Boolean).join(' ')
  return (
    <Card title="Treasury">
      {problem && (
        <p class="error" role="status">
          {problem}
        </p>
      )}
      <dl class="facts">
        {amounts.map(
          ([label, value]) =>
            value !== null && (
              <Fact key={label} label={label}>
                <Amount value={value} />
              </Fact>
            )
        )}
      </dl>
      {state.signers_needed !== null && (
        <p class="hint">
          Any {state.signers_needed} of its {state.signers.length} indexers together can take all of it. This
          code has had no outside audit.
        </p>
      )}
    </Card>
  )
}

function Deposit({ state: { treasury, your_uncredited_units: uncredited } }: Props) {
  const form = useForm({ amount: '' })
  const amount = unlessBlank(typedAmount(form.values.amount))
  const submit = () => send(`Deposit ${amount}`, { op: 'deposit', amount }).then(form.reset)
  const refund = `Get back ${exactTnk(uncredited)} that was not credited`
  return (
    <Card title="Deposit">
      <div class="field">
        <span class="label">The treasury's present address</span>
        <Copyable text={treasury ?? ''} label="the treasury's address" />
        <p class="hint">Never send from an exchange: the address that sends is the one that is credited.</p>
      </div>
      <Form form={form} onSubmit={submit} action="Deposit" isReady={amount !== undefined}>
        <Field form={form} name="amount" label="From this account's own TNK" unit="TNK" />
      </Form>
      {uncredited !== '0' && (
        <Action action={refund} onSubmit={() => send(refund, { op: 'deposit_refund' })} isQuiet />
      )}
    </Card>
  )
}

function Withdraw({ state }: Props) {
  const form = useForm({ amount: '', to: '' })
  const command = {
    op: 'withdraw',
    amount: typedAmount(form.values.amount),
    to: unlessBlank(form.values.to)
  } as const
  const { data: quote, error } = useQuote(command.amount ? command : undefined, { isHeld: form.isBusy })
  const shown = withError(form, error)
  const action = quote ? `Withdraw ${money(quote.amount)} to ${shortAddress(quote.to)}` : 'Withdraw'
  const open = useQuery({ op: 'withdrawal_list' }).data?.items ?? []
  return (
    <Card title="Withdraw">
      <Form form={shown} onSubmit={() => send(action, command).then(form.reset)} action={action}>
        <Field
          form={shown}
          name="amount"
          label="To withdraw"
          unit="TNK"
          hint={`The MSB's fee of ${money(state.withdrawal_fee)} comes on top.`}
        />
        <Field form={shown} name="to" label="To the address" placeholder="Your own" />
      </Form>
      <dl class="facts">
        {open.map(({ withdrawal_id, state, amount }) => (
          <Fact key={withdrawal_id} label={`Withdrawal ${withdrawal_id}: ${state}, not paid yet`}>
            <Amount value={amount} />
          </Fact>
        ))}
      </dl>
    </Card>
  )
}

export function Treasury() {
  const state = useQuery({ op: 'treasury_get' }).data
  if (!state) return null
  return (
    <>
      <Reserves state={state} />
      {state.treasury && (
        <div class="pair wide">
          <Deposit state={state} />
          <Withdraw state={state} />
        </div>
      )}
    </>
  )
}
