// A backup's terms and their quote. Nothing is paid before the quote is on show, and then no more than it says.

import { useEffect, useState } from 'preact/hooks'
import { byteSize, counted } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import { ask, type Data, simulate, type Warned } from '../data/connection.ts'
import { refresh } from '../data/live.ts'
import { Field, Form, plainDigits, unlessBlank, useForm } from '../ui/form.tsx'
import { Fact } from '../ui/layout.tsx'
import { money, typedAmount } from '../ui/money.ts'
import { Progress } from '../ui/progress.tsx'
import { Amount } from '../ui/values.tsx'
import { nameOf } from './model.ts'

const REPEATS = [
  ['1h', 'Every hour'],
  ['1d', 'Every day'],
  ['7d', 'Every week']
] as const

/** The refusals that a person may overrule, each with its field. */
const OVERRULES = new Map([
  ['ambiguous_backup', { field: 'new_link', label: 'Start a separate backup' }],
  ['source_shrank', { field: 'allow_shrink', label: 'The missing files are meant to go' }]
])

interface Props {
  readonly path: string | undefined
  /** A folder that has a backup keeps the terms that are left blank. */
  readonly isKnown: boolean
  /** The code with which the last run failed. */
  readonly refusal?: string | undefined
  onStarted(path: string): void
}

function Quote({ quote }: { quote: Data<'backup'> }) {
  return (
    <dl class="facts quote">
      <Fact label="In the folder">
        {counted(quote.files, 'file')}, {byteSize(quote.bytes)}
      </Fact>
      <Fact label="New to the hosts">{byteSize(quote.added_bytes)}</Fact>
      <Fact label="Kept by">
        {counted(quote.replicas, 'host')}
        {quote.need && `, of which any ${quote.need} restore it`}
      </Fact>
      <Fact label="Paid until">
        {new Date(quote.ends_at).toLocaleDateString([], { dateStyle: 'medium' })}
      </Fact>
      <Fact label="You pay now">
        <Amount value={quote.cost} />
      </Fact>
    </dl>
  )
}

export function BackupForm({ path, isKnown, refusal, onStarted }: Props) {
  const { unit } = useAccount().me
  const form = useForm({ duration: '', replicas: '', need: '', every: '', keep: '', price: '', max_cost: '' })
  const [overruled, overrule] = useState<{ path: string | undefined; field: string }>()
  const given = Object.entries(form.values).map(([name, typed]) => [
    name,
    unlessBlank(name === 'price' || name === 'max_cost' ? typedAmount(typed) : plainDigits(typed))
  ])
  const terms = {
    ...(Object.fromEntries(given) as Partial<typeof form.values>),
    ...(overruled && overruled.path === path && { [overruled.field]: true })
  }
  // A quote reads every new file, so it waits to be asked for, and holds only for what was asked.
  const key = JSON.stringify([path, terms])
  const [quoted, setQuoted] = useState<{ key: string; quote: Warned<Data<'backup'>> }>()
  const quote = quoted?.key === key ? quoted.quote : undefined
  const getQuote = async () =>
    path && setQuoted({ key, quote: await simulate({ op: 'backup', path, ...terms }) })
  const submit = async () => {
    if (!path || !quote) return getQuote()
    const run = await ask('start_backup', { path, terms, cost: quote.cost })
    refresh()
    onStarted(run.path)
  }
  useEffect(() => void form.attempt(getQuote), [overruled])
  useEffect(form.clearError, [path])

  const blank = (atFirst: string) => (isKnown ? 'As before' : atFirst)
  const never = isKnown ? ([['0', 'Only when I ask']] as const) : []
  const wayOn = OVERRULES.get(form.error?.code ?? refusal ?? '')
  const action = !quote ? 'See the cost' : quote.cost > 0 ? `Back up for ${money(quote.cost)}` : 'Back up'
  return (
    <Form
      form={form}
      onSubmit={submit}
      action={action}
      busyAction={quote ? 'Starting…' : 'Reading the folder…'}
      isReady={path !== undefined}
    >
      <div class="pair">
        <Field
          form={form}
          name="duration"
          label="Pay ahead for"
          placeholder={blank('30d')}
          hint="Such as 30d or 52w."
        />
        <Field
          form={form}
          name="every"
          label="Repeat"
          options={[['', blank('Only when I ask')], ...never, ...REPEATS]}
          hint={
            (quote?.renew ?? REPEATS.some(([every]) => every === form.values.every)) &&
            'While it runs, the node also pays to renew the backup.'
          }
        />
      </div>
      <details>
        <summary>Hosts, price and old versions</summary>
        <div class="pair">
          <Field form={form} name="replicas" label="Kept by" unit="hosts" placeholder={blank('Up to 8')} />
          <Field
            form={form}
            name="need"
            label="Hosts needed to restore"
            placeholder={blank('Whatever costs less')}
            hint="A number makes a vault, in which each host keeps a shard. With 0, each keeps a full copy."
          />
          <Field form={form} name="keep" label="Keep old versions for" placeholder={blank('Ever')} />
          <Field
            form={form}
            name="price"
            label="Price for a host an hour"
            unit={unit}
            placeholder={blank('What hosts ask')}
          />
          <Field
            form={form}
            name="max_cost"
            label="Pay at most, each time"
            unit={unit}
            placeholder={blank('No limit')}
          />
        </div>
      </details>
      <div class="fields" role="status">
        {quote && <Quote quote={quote} />}
        {quote?.warning && <p class="hint caution">{quote.warning}</p>}
        {!quote && path && (
          <p class="hint">
            All of <bdi>{nameOf(path)}</bdi> is backed up, with the folders in it. Nothing is paid until you
            have seen the cost.
          </p>
        )}
      </div>
      {form.isBusy && <Progress isShown={(task) => task === `Comparing ${nameOf(path ?? '')}`} />}
      {wayOn && !form.isBusy && !(wayOn.field in terms) && (
        <button type="button" class="button" onClick={() => overrule({ path, field: wayOn.field })}>
          {wayOn.label}
        </button>
      )}
    </Form>
  )
}
