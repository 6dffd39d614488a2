import { useState } from 'preact/hooks'
import { SuretyError } from '../../../contract/kernel/errors.ts'
import { useAccount } from '../data/account.ts'
import type { Command } from '../data/connection.ts'
import { moveOn } from '../data/route.ts'
import { send } from '../data/transactions.ts'
import { Choice, Field, Form, type FormState, plainDigits, unlessBlank, useForm } from '../ui/form.tsx'
import { Card, PageHead } from '../ui/layout.tsx'

const BLANK = {
  question: '',
  outcomes: 'yes, no',
  category: '',
  closes_in: '7d',
  resolve_by: '10d',
  liquidity: '',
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
    dispute_bond: unlessBlank(plainDigits(values.dispute_bond))
  }
}

/** The op has one field, `source`, where the form has several. */
function blameField(error: SuretyError, decider: Decider): never {
  if (error.code === 'insufficient_funds')
    throw new SuretyError(error.code, error.message, { field: 'liquidity' })
  if (error.field !== 'source') throw error
  const message = error.message.replace('"source" is wrong: ', '')
  const field = /^"(\w+)"/.exec(message)?.[1] ?? (decider === 'deal' ? 'hosting_id' : 'url')
  throw new SuretyError(error.code, message, { field })
}

function DeciderFields({ form, decider }: { form: FormState<keyof Values>; decider: Decider }) {
  const { unit } = useAccount().me
  if (decider === 'deal') {
    const hint = 'The answer is yes if the deal has a stored replica from now until its end.'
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
      <Field form={form} name="outcomes" label="Outcomes" hint="Two to 64, with commas between them." />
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
              placeholder="100"
              unit={unit}
              hint="What each side puts up."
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
          The oracle gives the answer. If none comes in time, the market is void and the money goes back.
        </li>
        <li>Those who were right claim their payout.</li>
      </ol>
      <p class="hint">A market cannot be edited, so word the question to leave no doubt about its answer.</p>
    </Card>
  )
}

export function CreateMarket() {
  const { unit } = useAccount().me
  const form = useForm(BLANK)
  const [mechanism, setMechanism] = useState<Mechanism>('pool')
  const [decider, setDecider] = useState<Decider>('oracle')
  const submit = async () => {
    const { question, category, closes_in, resolve_by, liquidity } = form.values
    const { market_id } = await send('Create the market', {
      ...termsOf(decider, form.values),
      op: 'market_create',
      question,
      category: unlessBlank(category),
      closes_in,
      resolve_by,
      mechanism,
      liquidity: mechanism === 'lmsr' ? unlessBlank(plainDigits(liquidity)) : undefined
    }).catch((error) => blameField(error, decider))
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
            <div class="pair">
              <Field form={form} name="closes_in" label="Closes in" hint="Such as 90m, 36h or 7d." />
              <Field
                form={form}
                name="resolve_by"
                label="Answer due in"
                hint="From now, and after the close."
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
              <Field
                form={form}
                name="liquidity"
                label="Liquidity"
                unit={unit}
                hint="You put it up now, and it is the most that you can lose. More of it makes steadier prices."
              />
            )}
          </Form>
        </Card>
        <Guide />
      </div>
    </>
  )
}
