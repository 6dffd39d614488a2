// Staking, buying and selling. Nothing can be sent before its quote is on show.

import { useState } from 'preact/hooks'
import { SuretyError } from '../../../contract/kernel/errors.ts'
import { grouped, percent } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import { useQuote } from '../data/queries.ts'
import { send } from '../data/transactions.ts'
import { Choice, Field, Form, plainDigits, unlessBlank, useForm, withError } from '../ui/form.tsx'
import { Card, Fact } from '../ui/layout.tsx'
import { money, typedAmount } from '../ui/money.ts'
import { Amount, Change } from '../ui/values.tsx'
import { labelOf, type Market } from './model.ts'

/** How much worse than its quote a trade may turn out. */
const SLIPPAGE = 0.01

const atWorst = (quoted: number) => Math.ceil(quoted * (1 - SLIPPAGE))

/** The node's own advice is for the prompt. */
function explainSlippage(error: SuretyError): never {
  if (error.code !== 'slippage') throw error
  throw new SuretyError(error.code, 'The price moved first, so nothing was traded. Check the new quote.')
}

interface Props {
  readonly market: Market
  readonly side: string
}

function useAmount() {
  const { unit, balance } = useAccount().me
  const form = useForm({ amount: '' })
  const amount = unlessBlank(typedAmount(form.values.amount))
  return {
    form,
    amount,
    field: { name: 'amount', label: 'Amount', unit, hint: `You have ${money(balance)}.` } as const
  }
}

function Winnings({ side, payout, cost }: { side: string; payout: number; cost: number }) {
  return (
    <>
      <Fact label={`Profit if ${labelOf(side)}`}>
        <Change value={payout - cost} />
      </Fact>
      <Fact label={`Payout if ${labelOf(side)}`}>
        <Amount value={payout} />
      </Fact>
    </>
  )
}

function Stake({ market: { market_id }, side }: Props) {
  const { form, amount, field } = useAmount()
  const command =
    amount === undefined ? undefined : ({ op: 'market_stake', market_id, side, amount } as const)
  const { data: quote, error } = useQuote(command, { isHeld: form.isBusy })
  const shown = withError(form, error)
  const action = quote ? `Stake ${money(quote.amount)} on ${labelOf(side)}` : 'Stake'
  const submit = async () => command && send(action, command).then(form.reset)
  return (
    <Form form={shown} onSubmit={submit} action={action} isReady={quote !== undefined}>
      <Field form={shown} {...field} />
      {quote && (
        <>
          <dl class="facts quote">
            <Winnings side={side} payout={quote.payout_if_won} cost={quote.amount} />
          </dl>
          <p class="hint">
            Winners share the whole pool, so later stakes change the payout. A stake cannot be taken back.
          </p>
        </>
      )}
    </Form>
  )
}

function Buy({ market: { market_id }, side }: Props) {
  const { form, amount, field } = useAmount()
  const command = amount === undefined ? undefined : ({ op: 'market_buy', market_id, side, amount } as const)
  const { data: quote, error } = useQuote(command, { isHeld: form.isBusy })
  const shown = withError(form, error)
  const action = quote ? `Buy ${labelOf(side)} for ${money(quote.amount)}` : 'Buy'
  const submit = async () => {
    if (command && quote)
      await send(action, { ...command, min_shares: atWorst(quote.shares) }).then(form.reset, explainSlippage)
  }
  return (
    <Form form={shown} onSubmit={submit} action={action} isReady={quote !== undefined}>
      <Field form={shown} {...field} />
      {quote && (
        <>
          <dl class="facts quote">
            <Fact label="Shares">{grouped(quote.shares)}</Fact>
            <Fact label="Odds afterwards">{percent(quote.price)}</Fact>
            <Winnings side={side} payout={quote.payout_if_won} cost={quote.amount} />
          </dl>
          <p class="hint">Called off if the price worsens by over {percent(SLIPPAGE)}.</p>
        </>
      )}
    </Form>
  )
}

function Sell({ market: { market_id, position }, side }: Props) {
  const form = useForm({ shares: '' })
  const shares = unlessBlank(plainDigits(form.values.shares))
  const command = shares === undefined ? undefined : ({ op: 'market_sell', market_id, side, shares } as const)
  const { data: quote, error } = useQuote(command, { isHeld: form.isBusy })
  const shown = withError(form, error)
  const action = quote ? `Sell ${grouped(quote.shares)} of ${labelOf(side)}` : 'Sell'
  const submit = async () => {
    if (command && quote)
      await send(action, { ...command, min_amount: atWorst(quote.amount) }).then(form.reset, explainSlippage)
  }
  return (
    <Form form={shown} onSubmit={submit} action={action} isReady={quote !== undefined}>
      <Field
        form={shown}
        name="shares"
        label="Shares"
        unit="shares"
        hint={`You hold ${grouped(position?.stakes[side] ?? 0)}.`}
      />
      {quote && (
        <>
          <dl class="facts quote">
            <Fact label="Odds afterwards">{percent(quote.price)}</Fact>
            <Fact label="You receive">
              <Amount value={quote.amount} />
            </Fact>
          </dl>
          <p class="hint">Called off if the price worsens by over {percent(SLIPPAGE)}.</p>
        </>
      )}
    </Form>
  )
}

export function Ticket({ market }: { market: Market }) {
  const [side, setSide] = useState(market.outcomes[0] ?? '')
  const [way, setWay] = useState<'buy' | 'sell'>('buy')
  const isPool = market.mechanism === 'pool'
  const Order = isPool ? Stake : way === 'buy' ? Buy : Sell
  const ways = (
    <Choice
      label="Buy or sell"
      value={way}
      onChange={setWay}
      options={[
        ['buy', 'Buy'],
        ['sell', 'Sell']
      ]}
    />
  )
  const sides = market.outcomes.map((name) => {
    const tile = (
      <span class="spread">
        <bdi>{labelOf(name)}</bdi> <strong class="amount">{percent(market.prices[name] ?? 0)}</strong>
      </span>
    )
    return [name, tile] as const
  })
  return (
    <Card title={isPool ? 'Stake' : 'Trade'} aside={!isPool && ways}>
      <Choice label="Outcome" look="tiles" value={side} onChange={setSide} options={sides} />
      <Order market={market} side={side} />
    </Card>
  )
}
