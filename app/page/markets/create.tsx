import { useState } from 'preact/hooks'
import { SuretyError } from '../../../contract/kernel/errors.ts'
import { parseField } from '../../../contract/kernel/schema.ts'
import { date, dateText, looksLikeDate } from '../../../features/dates/dates.ts'
import { useAccount } from '../data/account.ts'
import type { Command } from '../data/connection.ts'
import { moveOn } from '../data/route.ts'
import { send } from '../data/transactions.ts'
import { Choice, Field, Form, type FormState, plainDigits, unlessBlank, useForm } from '../ui/form.tsx'
import { Card, PageHead } from '../ui/layout.tsx'
import { typedAmount } from '../ui/money.ts'

const BLANK = {
  question: '',
  description: '',
  outcomes: 'yes, no',
  category: '',
  closes_in: '7d',
  resolve_by: '10d',
  liquidity: '',
  odds: '',
  oracle_address: '',
  oracle_fee_bps: '',
  dispute_window: '',
  dispute_bond: '',
  url: '',
  path: '',
  op: '>=',
  value: '',
  hosting_id: ''
}

const COMPARISONS = ['>=', '>', '<=', '<', '==', '!='] as const

type Values = typeof BLANK
type Mechanism = 'pool' | 'lmsr'
type Decider = 'oracle' | 'feed' | 'deal'

function termsOf(decider: Decider, values: Values): Partial<Command<'market_create'>> {
  const { url, path, value, hosting_id } = values
  if (decider === 'deal') return { source: { hosting_id } }
  if (decider === 'feed')
    return { source: { url, path, op: COMPARISONS.find((op) => op === values.op), value } }
  return {
    outcomes: values.outcomes,
    oracle_address: unlessBlank(values.oracle_address),
    oracle_fee_bps: unlessBlank(plainDigits(values.oracle_fee_bps)),
    dispute_window: unlessBlank(values.dispute_window),
    dispute_bond: unlessBlank(typedAmount(values.dispute_bond))
  }
}

const DEADLINE_FIELDS: Record<string, string> = { closes_at: 'closes_in', resolve_by_at: 'resolve_by' }

/** One box takes a duration or a date. A date is read here, since the browser's zone may not be the node's. */
function deadlineIn(values: Values, name: 'closes_in' | 'resolve_by'): { span?: string; atMs?: number } {
  const typed = values[name]
  return looksLikeDate(typed) ? { atMs: parseField(date(''), typed, name) } : { span: typed }
}

function deadlineHint(values: Values, name: 'closes_in' | 'resolve_by', advice: string): string {
  try {
    const { atMs } = deadlineIn(values, name)
    return atMs === undefined ? advice : dateText(atMs)
  } catch {
    return advice
  }
}

/** The op has one field, `source`, where the form has several, and two for each deadline where it has one. */
function blameField(error: SuretyError, decider: Decider, mechanism: Mechanism): never {
  const box = DEADLINE_FIELDS[error.field ?? '']
  if (box)
    throw new SuretyError(error.code, error.message.replace(`"${error.field}"`, `"${box}"`), { field: box })
  if (error.code === 'insufficient_funds' && !error.field && mechanism === 'lmsr')
    throw new SuretyError(error.code, error.message, { field: 'liquidity' })
  if (error.field !== 'source') throw error
  const message = error.message.replace('"source" is wrong: ', '')
  const field = /^"(\w+)"/.exec(message)?.[1] ?? (decider === 'deal' ? 'hosting_id' : 'url')
  throw new SuretyError(error.code, message, { field })
}

function DeciderFields({ form, decider }: { form: FormState<keyof Values>; decider: Decider }) {
  const { unit, backed } = useAccount().subnet
  if (decider === 'deal') {
    const hint =
      'The answer is yes if the deal keeps a replica from now on, and has the data when it ends or is cancelled.'
    return <Field form={form} name="hosting_id" label="Deal" placeholder="Its number" hint={hint} />
  }
  if (decider === 'feed') {
    return (
      <>
        <Field
          form={form}
          name="url"
          label="JSON document"
          placeholder="https://…"
          hint="The indexers fetch it after the close. Their operators must have allowed its origin."
        />
        <div class="pair">
          <Field form={form} name="path" label="Yes if the value at" placeholder="data.price" />
          <Field form={form} name="op" label="Is" options={COMPARISONS.map((op) => [op, op])} />
          <Field form={form} name="value" label="This value" placeholder="100" />
        </div>
      </>
    )
  }
  return (
    <>
      <Field
        form={form}
        name="outcomes"
        label="Outcomes"
        hint='Two to 64, with commas between them. If one holds a comma: ["under 1,500", "more"]'
      />
      <details>
        <summary>Another oracle, a fee, or disputes</summary>
        <div class="fields">
          <div class="pair">
            <Field
              form={form}
              name="oracle_address"
              label="Oracle"
              placeholder="You"
              hint="The address that gives the answer."
            />
            <Field
              form={form}
              name="oracle_fee_bps"
              label="Oracle's fee"
              placeholder="0"
              unit="basis points"
              hint="100 is 1% of the pool."
            />
          </div>
          <div class="pair">
            <Field
              form={form}
              name="dispute_window"
              label="Dispute window"
              placeholder="None"
              hint="How long the answer can be disputed."
            />
            <Field
              form={form}
              name="dispute_bond"
              label="Dispute bond"
              placeholder={backed ? '1' : '100'}
              unit={unit}
              hint="What each side puts up. If you are the oracle, yours is taken now."
            />
          </div>
        </div>
      </details>
    </>
  )
}

function Guide() {
  return (
    <Card title="How a market runs">
      <ol class="steps">
        <li>People back the outcomes until it closes. The odds follow the money.</li>
        <li>
          The oracle gives the answer. With a dispute window, anybody may object, or answer if it stays
          silent.
        </li>
        <li>Those who were right claim their payout.</li>
      </ol>
      <p class="hint">
        A market with no answer is void. A pool then gives every stake back. A share pays its starting price,
        whatever it cost.
      </p>
      <p class="hint">A market cannot be edited. You can cancel it until somebody else trades in it.</p>
    </Card>
  )
}

export function CreateMarket() {
  const { unit } = useAccount().me
  const form = useForm(BLANK)
  const [mechanism, setMechanism] = useState<Mechanism>('pool')
  const [decider, setDecider] = useState<Decider>('oracle')
  const submit = async () => {
    const { question, description, category, liquidity, odds } = form.values
    const [close, answer] = [deadlineIn(form.values, 'closes_in'), deadlineIn(form.values, 'resolve_by')]
    const { market_id } = await send('Create the market', {
      ...termsOf(decider, form.values),
      op: 'market_create',
      question,
      category: unlessBlank(category),
      description: unlessBlank(description),
      closes_in: close.span,
      closes_at: close.atMs,
      resolve_by: answer.span,
      resolve_by_at: answer.atMs,
      odds: mechanism === 'lmsr' ? unlessBlank(odds) : undefined,
      mechanism,
      liquidity: mechanism === 'lmsr' ? unlessBlank(typedAmount(liquidity)) : undefined
    }).catch((error) => blameField(error, decider, mechanism))
    moveOn('/markets/new', `/markets/${market_id}`)
  }
  return (
    <>
      <PageHead title="New market" back={['Markets', '#/markets']} />
      <div class="columns">
        <Card>
          <Form form={form} onSubmit={submit} action="Create market">
            <Field
              form={form}
              name="question"
              label="Question"
              placeholder="Will it rain in Lisbon on 1 May?"
            />
            <Field
              form={form}
              name="description"
              label="Description"
              rows={3}
              placeholder="Optional: what counts as each outcome, and by which source"
            />
            <div class="pair">
              <Field
                form={form}
                name="closes_in"
                label="Closes"
                hint={deadlineHint(form.values, 'closes_in', 'In 36h or 7d, or at 2030-12-31 18:00.')}
              />
              <Field
                form={form}
                name="resolve_by"
                label="Answer due"
                hint={deadlineHint(form.values, 'resolve_by', 'From now, or a date. After the close.')}
              />
              <Field form={form} name="category" label="Category" placeholder="Optional" />
            </div>
            <h2>Who decides</h2>
            <Choice
              label="Who decides"
              value={decider}
              onChange={setDecider}
              options={[
                ['oracle', 'An oracle'],
                ['feed', 'A data feed'],
                ['deal', 'A hosting deal']
              ]}
            />
            <DeciderFields form={form} decider={decider} />
            <h2>How it pays</h2>
            <Choice
              label="How it pays"
              value={mechanism}
              onChange={setMechanism}
              options={[
                ['pool', 'A shared pool'],
                ['lmsr', 'Shares at live prices']
              ]}
            />
            {mechanism === 'pool' ? (
              <p class="hint">
                Stakes stay in until the end, and the winners share them all. It costs you nothing.
              </p>
            ) : (
              <div class="pair">
                <Field
                  form={form}
                  name="liquidity"
                  label="Liquidity"
                  unit={unit}
                  hint="You put it up now, and it is the most that you can lose. More of it makes steadier prices."
                />
                <Field
                  form={form}
                  name="odds"
                  label="Starting odds"
                  placeholder="Even"
                  hint="In percent, such as yes=80, no=20."
                />
              </div>
            )}
          </Form>
        </Card>
        <Guide />
      </div>
    </>
  )
}
