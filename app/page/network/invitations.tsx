// Making, showing and withdrawing invitations.

import { useState } from 'preact/hooks'
import { counted, grouped } from '../../../contract/kernel/words.ts'
import { useAccount } from '../data/account.ts'
import { type Data, programName, query } from '../data/connection.ts'
import { useList, useQuery, useQuote } from '../data/queries.ts'
import { send } from '../data/transactions.ts'
import { Dialog } from '../ui/dialog.tsx'
import { Action, Field, Form, plainDigits, unlessBlank, useForm, withError } from '../ui/form.tsx'
import { Card, Fact, PageHead } from '../ui/layout.tsx'
import { typedAmount } from '../ui/money.ts'
import { Await, AwaitList, Empty } from '../ui/states.tsx'
import { Amount, Copyable, When } from '../ui/values.tsx'

type Invitation = Data<'invite_list'>['items'][number]
type Showing = { onShow(id: string): void }

function Word({ id, onClose }: { id: string; onClose(): void }) {
  return (
    <Dialog title={`Invitation ${id}`} onClose={onClose}>
      <Await value={useQuery({ op: 'invite_get', invite_id: id })}>
        {({ invite, credits, expires_at, needs_approval }) => (
          <>
            <p>
              The newcomer runs this, and is admitted
              {credits > 0 && (
                <>
                  {' '}
                  with <Amount value={credits} />
                </>
              )}
              . The subnet's indexers must be up at the time.
            </p>
            {needs_approval && (
              <p class="hint caution">It admits nobody until the admins have approved invitation {id}.</p>
            )}
            <Copyable text={`${programName.value} --join ${invite}`} label="the command" />
            <p class="hint">
              Whoever has it can use it, so send it privately. It expires <When time={expires_at} />.
            </p>
          </>
        )}
      </Await>
    </Dialog>
  )
}

function Invite({ onShow }: Showing) {
  const { unit } = useAccount().me
  const form = useForm({ credits: '', uses: '1', expires_in: '7d' })
  const { credits, uses, expires_in } = form.values
  const command = {
    op: 'invite',
    credits: unlessBlank(typedAmount(credits)),
    uses: unlessBlank(plainDigits(uses)),
    expires_in: unlessBlank(expires_in)
  } as const
  const { data: quote, error } = useQuote(command, { isHeld: form.isBusy })
  const shown = withError(form, error)
  const submit = async () => onShow((await send('Make an invitation', command)).invite_id)
  return (
    <Card title="New invitation">
      <Form form={shown} onSubmit={submit} action="Make the invitation" isReady={quote !== undefined}>
        <Field form={shown} name="credits" label="Each newcomer gets" unit={unit} placeholder="0" />
        <Field form={shown} name="uses" label="How many may use it" unit="people" />
        <Field
          form={shown}
          name="expires_in"
          label="Expires in"
          hint="Such as 36h or 7d. What is unused then comes back to you."
        />
        {quote && (
          <dl class="facts quote">
            <Fact label="You set aside">
              <Amount value={quote.credits * quote.uses} />
            </Fact>
          </dl>
        )}
        {quote?.warning && !quote.needs_approval && <p class="hint caution">{quote.warning}</p>}
      </Form>
    </Card>
  )
}

function Approve() {
  const form = useForm({ invite_id: '' })
  const approve = () =>
    send(`Approve invitation ${form.values.invite_id}`, { op: 'invite_approve', ...form.values }).then(
      form.reset
    )
  return (
    <Card>
      <div class="one-line">
        <Form form={form} onSubmit={approve} action="Approve" isQuiet>
          <Field
            form={form}
            name="invite_id"
            label="Approve an invitation"
            hint="By its number. That is needed where several admins must agree, or its maker is not an admin."
          />
        </Form>
      </div>
    </Card>
  )
}

function Line({ invitation, onShow }: Showing & { invitation: Invitation }) {
  const { invite_id, credits, uses, used, expires_at, needs_approval } = invitation
  const name = `Invitation ${invite_id}`
  const withdraw = () => send(`Withdraw invitation ${invite_id}`, { op: 'invite_withdraw', invite_id })
  return (
    <li aria-label={name}>
      <div>
        <strong>{name}</strong>
        <p class="hint">
          <Amount value={credits} /> each · {grouped(used)} of {counted(uses, 'use')} · expires{' '}
          <When time={expires_at} />
        </p>
        {needs_approval && <p class="hint caution">It awaits the admins' approval.</p>}
      </div>
      <div class="row">
        <button type="button" class="button" onClick={() => onShow(invite_id)}>
          Show
        </button>
        <Action action="Withdraw" onSubmit={withdraw} isQuiet />
      </div>
    </li>
  )
}

export function Invitations() {
  const { me, subnet } = useAccount()
  const [shownId, show] = useState<string>()
  const list = useList('invitations', 25, (page) => query({ op: 'invite_list', ...page }))
  const isAdmin = subnet.admins.includes(me.address)
  const empty = (
    <Empty title="None is open">
      An invitation stands here until it is used up, expires or is withdrawn.
    </Empty>
  )
  return (
    <>
      <PageHead
        title="Invitations"
        lead="One word finds this subnet, and admits and funds whoever uses it."
        back={['Network', '#/network']}
      />
      <div class="columns">
        <Card title="Your open invitations">
          <AwaitList list={list} empty={empty}>
            {(items) => (
              <ul class="lines invitations">
                {items.map((each) => (
                  <Line key={each.invite_id} invitation={each} onShow={show} />
                ))}
              </ul>
            )}
          </AwaitList>
        </Card>
        <div class="stack">
          {isAdmin || subnet.auto_add_writers ? (
            <Invite onShow={show} />
          ) : (
            <Card title="New invitation">
              <p class="muted">This subnet is not open, so only an admin may invite.</p>
            </Card>
          )}
          {isAdmin && <Approve />}
        </div>
      </div>
      {shownId && <Word id={shownId} onClose={() => show(undefined)} />}
    </>
  )
}
