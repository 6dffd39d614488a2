import { shortAddress } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import { useQuote } from '../data/queries.ts'
import { send } from '../data/transactions.ts'
import { Field, Form, unlessBlank, useForm } from '../ui/form.tsx'
import { Card, Fact } from '../ui/layout.tsx'
import { money, typedAmount } from '../ui/money.ts'
import { Amount, Copyable, Person } from '../ui/values.tsx'

export function Transfer() {
  const { unit } = useAccount().me
  const form = useForm({ to: '', amount: '', memo: '' })
  const { to, amount, memo } = form.values
  const command = { op: 'transfer', to, amount: typedAmount(amount), memo: unlessBlank(memo) } as const
  const quote = useQuote(to && amount ? command : undefined, { isHeld: form.isBusy }).data
  const submit = async () => {
    await send(quote ? `Send ${money(quote.amount)} to ${shortAddress(quote.to)}` : `Send ${amount}`, command)
    form.reset()
  }
  return (
    <Card title="Transfer">
      <Form form={form} onSubmit={submit} action="Send">
        <Field form={form} name="to" label="Recipient" placeholder="trac1…" />
        <Field form={form} name="amount" label="Amount" unit={unit} />
        <Field form={form} name="memo" label="Memo" placeholder="Optional; everybody can read it" />
        {quote && (
          <dl class="facts quote">
            <Fact label="To">
              <Person address={quote.to} />
            </Fact>
            <Fact label="Receives">
              <Amount value={quote.amount} />
            </Fact>
          </dl>
        )}
      </Form>
    </Card>
  )
}

export function Identity() {
  const { me, stats } = useAccount()
  const form = useForm({ nick: me.nick ?? '' })
  const rename = () => send('Change your nick', { op: 'set_nick', ...form.values })
  return (
    <Card title="You">
      <div class="field">
        <span class="label">Address</span>
        <Copyable text={me.address} label="your address" />
      </div>
      <div class="field">
        <span class="label">Subnet key, for others to join with</span>
        <Copyable text={stats.subnet} label="the subnet's key" />
      </div>
      <div class="one-line">
        <Form form={form} onSubmit={rename} action="Save" isQuiet>
          <Field form={form} name="nick" label="Nick" placeholder="Shown beside your address" />
        </Form>
      </div>
    </Card>
  )
}
