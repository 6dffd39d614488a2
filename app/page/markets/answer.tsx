import { useState } from 'preact/hooks'
import { marketRules } from '../../../contract/markets/rules.ts'
import { send } from '../data/transactions.ts'
import { Choice, Field, Form, useForm } from '../ui/form.tsx'
import { labelOf, type Market } from './model.ts'

const VERBS = { market_resolve: 'Resolve as', market_dispute: 'Dispute, and say', market_vote: 'Vote for' }

/** No outcome's name starts with a space. */
const SPLIT = ' split'

interface Props {
  readonly market: Market
  readonly op: keyof typeof VERBS
  /** Answers that are not on offer. */
  readonly except?: readonly string[]
}

/** Nothing is chosen at first: an answer cannot be taken back. */
export function Answer({ market: { market_id, outcomes, rules }, op, except = [] }: Props) {
  const [outcome, setOutcome] = useState('')
  const form = useForm({ split: '' })
  const answers = [...outcomes, 'void', ...(marketRules(rules).allowsSplits ? [SPLIT] : [])]
  const nameOf = (answer: string) => (answer === SPLIT ? 'Split' : labelOf(answer))
  const action = outcome ? `${VERBS[op]} ${nameOf(outcome)}` : 'Choose an answer'
  const submit = () => send(action, { op, market_id, ...(outcome === SPLIT ? form.values : { outcome }) })
  return (
    <Form form={form} onSubmit={submit} action={action} isReady={outcome !== ''}>
      <Choice
        label="Answer"
        look="tiles"
        value={outcome}
        onChange={setOutcome}
        options={answers
          .filter((name) => !except.includes(name))
          .map((name) => [name, <bdi key={name}>{nameOf(name)}</bdi>])}
      />
      {outcome === SPLIT && (
        <Field
          form={form}
          name="split"
          label="Percentages"
          placeholder={`${outcomes[0]}=70, ${outcomes[1]}=30`}
          hint="They add up to 100. For a tie, give each winner 1."
        />
      )}
    </Form>
  )
}
