import { byteSize, grouped } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import type { Data } from '../data/connection.ts'
import { useQuote } from '../data/queries.ts'
import { moveOn } from '../data/route.ts'
import { send } from '../data/transactions.ts'
import { Field, Form, unlessBlank, useForm, withError } from '../ui/form.tsx'
import { Card, Fact, PageHead } from '../ui/layout.tsx'
import { money, typedAmount } from '../ui/money.ts'
import { Amount } from '../ui/values.tsx'

const BLANK = {
  link: '',
  duration: '30d',
  replicas: '3',
  need: '',
  price: '',
  period: '1h',
  collateral: '',
  max_misses: '',
  max_bytes: '',
  hosts: '',
  regions: '',
  max_latency: '',
  max_cost: ''
}

function commandOf(values: typeof BLANK) {
  return {
    op: 'hosting_create',
    link: values.link,
    duration: values.duration,
    price: unlessBlank(typedAmount(values.price)),
    replicas: unlessBlank(values.replicas),
    need: unlessBlank(values.need),
    period: unlessBlank(values.period),
    collateral: unlessBlank(typedAmount(values.collateral)),
    max_misses: unlessBlank(values.max_misses),
    max_bytes: unlessBlank(values.max_bytes),
    hosts: unlessBlank(values.hosts),
    regions: unlessBlank(values.regions),
    max_latency: unlessBlank(values.max_latency),
    max_cost: unlessBlank(typedAmount(values.max_cost))
  } as const
}

function Quote({ quote }: { quote: Data<'hosting_create'> }) {
  return (
    <dl class="facts quote">
      <Fact label="Size">{byteSize(quote.bytes)}</Fact>
      {quote.need !== undefined && (
        <>
          <Fact label="Each host keeps">{byteSize(quote.host_bytes ?? 0)}</Fact>
          <Fact label="Hosts that may be lost">{quote.may_lose}</Fact>
        </>
      )}
      <Fact label="Each host stakes">
        <Amount value={quote.collateral} />
      </Fact>
      <Fact label="Price × replicas × periods">
        {[money(quote.price), grouped(quote.replicas), grouped(quote.periods)].join(' × ')}
      </Fact>
      <Fact label="You put in escrow">
        <Amount value={quote.cost} />
      </Fact>
    </dl>
  )
}

function Guide() {
  return (
    <Card title="How a deal runs">
      <ol class="steps">
        <li>
          Hosts copy the data from you and stake collateral. Stay online until the deal says that it is safe.
        </li>
        <li>
          Every period each host is challenged. A pass earns it the price; a miss costs it twice the price.
        </li>
        <li>A host that keeps missing is replaced. What nobody earned comes back to you at the end.</li>
      </ol>
    </Card>
  )
}

export function CreateDeal() {
  const { unit } = useAccount().me
  const form = useForm(BLANK)
  const command = commandOf(form.values)
  const isFilledIn = [command.link, command.duration].every(unlessBlank)
  // A quote looks the link up on the swarm and asks every host, so it is made once, and its price is sent.
  const { data: quote, error } = useQuote(isFilledIn ? command : undefined, { isLive: false })
  const shown = withError(form, error)
  const submit = async () => {
    const { hosting_id } = await send('Create the deal', { ...command, price: quote?.price })
    moveOn('/hosting/new', `/hosting/${hosting_id}`)
  }
  const action = quote ? `Create the deal for ${money(quote.cost)}` : 'Create the deal'
  return (
    <>
      <PageHead title="New deal" back={['Hosting', '#/hosting']} />
      <div class="columns">
        <Card>
          <Form form={shown} onSubmit={submit} action={action} isReady={quote !== undefined}>
            <Field
              form={shown}
              name="link"
              label="Link"
              placeholder="pear://…"
              hint="A drive, an Autobase, a Hyperbee or a core. A secret after # never leaves this machine."
            />
            <div class="pair">
              <Field form={shown} name="duration" label="Keep it for" hint="Such as 36h, 30d or 52w." />
              <Field form={shown} name="replicas" label="Replicas" unit="hosts" />
              <Field
                form={shown}
                name="price"
                label="Price"
                unit={unit}
                placeholder="What hosts ask"
                hint={`For each host, every ${command.period ?? BLANK.period}.`}
              />
            </div>
            <Field
              form={shown}
              name="need"
              label="Hosts needed to restore"
              placeholder="Any one: each has a full copy"
              hint="A number makes a vault: each host keeps a shard of its own. It takes an encrypted drive."
            />
            <details>
              <summary>Period, collateral and choice of hosts</summary>
              <div class="fields">
                <div class="pair">
                  <Field form={shown} name="period" label="Period" hint="The time between challenges." />
                  <Field
                    form={shown}
                    name="collateral"
                    label="Collateral"
                    unit={unit}
                    hint="Twice a host's pay if left out."
                  />
                  <Field
                    form={shown}
                    name="max_misses"
                    label="Evict after"
                    unit="misses in a row"
                    placeholder="12"
                  />
                </div>
                <div class="pair">
                  <Field form={shown} name="max_bytes" label="Room to grow to" placeholder="Such as 5GB" />
                  <Field form={shown} name="hosts" label="Only these hosts" placeholder="trac1…, trac1…" />
                </div>
                <div class="pair">
                  <Field
                    form={shown}
                    name="regions"
                    label="Regions"
                    placeholder="Such as eu, us-east"
                    hint="Each host's own word."
                  />
                  <Field
                    form={shown}
                    name="max_latency"
                    label="Latency limit"
                    placeholder="Such as 800ms"
                    hint="A slower pass earns nothing."
                  />
                  <Field
                    form={shown}
                    name="max_cost"
                    label="Pay at most"
                    unit={unit}
                    hint="For the whole deal."
                  />
                </div>
              </div>
            </details>
            {quote && <Quote quote={quote} />}
            {quote?.warning && <p class="hint caution">{quote.warning}</p>}
            {!quote && !error && (
              <p class="hint" role="status">
                {isFilledIn ? 'Looking the link up…' : 'Give a link to see the size and the cost.'}
              </p>
            )}
          </Form>
        </Card>
        <Guide />
      </div>
    </>
  )
}
