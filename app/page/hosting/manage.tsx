// What a deal's sponsor and its hosts can do about it.

import { renewedPeriods } from '../../../contract/hosting/renewal.ts'
import { clock } from '../data/live.ts'
import { useQuote } from '../data/queries.ts'
import { send } from '../data/transactions.ts'
import { Action, Field, Form, useForm, withError } from '../ui/form.tsx'
import { Card } from '../ui/layout.tsx'
import { money } from '../ui/money.ts'
import { When } from '../ui/values.tsx'
import type { Deal } from './model.ts'

export function Claim({ deal: { hosting_id, claimable, role } }: { deal: Deal }) {
  const claim = () => send(`Claim from deal ${hosting_id}`, { op: 'hosting_claim', hosting_id })
  return (
    <Card title="Yours to claim">
      <p class="muted">
        {role === 'sponsor'
          ? 'Compensation for missed challenges and, once the deal is over, the escrow that is left.'
          : 'Your pay and, once you are released, your collateral.'}
      </p>
      <Action action={`Claim ${money(claimable)}`} onSubmit={claim} />
    </Card>
  )
}

function Extend({ deal: { hosting_id } }: { deal: Deal }) {
  const form = useForm({ duration: '' })
  const command = { op: 'hosting_extend', hosting_id, ...form.values } as const
  const { data: quote, error } = useQuote(form.values.duration ? command : undefined, { isHeld: form.isBusy })
  const shown = withError(form, error)
  const extend = () => send(`Extend deal ${hosting_id}`, command).then(form.reset)
  const hint = quote ? `That adds ${money(quote.cost)} to the escrow.` : 'At the same price. Such as 30d.'
  return (
    <div class="one-line">
      <Form form={shown} onSubmit={extend} action="Extend" isReady={quote !== undefined} isQuiet>
        <Field form={shown} name="duration" label="Keep it longer, by" hint={hint} />
      </Form>
    </div>
  )
}

export function Renew({ deal }: { deal: Deal }) {
  const { hosting_id, role, kept_until, price, replicas } = deal
  const periods = renewedPeriods(deal.periods, deal.period_ms)
  if (role !== 'sponsor' || kept_until === null || kept_until < clock.value) return null
  const renew = async () => {
    await send(`Renew deal ${hosting_id}`, { op: 'hosting_renew', hosting_id })
    location.hash = '#/hosting'
  }
  return (
    <Card title="Renew">
      <div class="spread">
        <p class="muted">
          Hosts with room delete the data <When time={kept_until} />. Until then, a new deal on the same terms
          needs no upload.
        </p>
        <Action action={`Renew for ${money(price * replicas * periods)}`} onSubmit={renew} />
      </div>
    </Card>
  )
}

type PlainOp = 'hosting_update' | 'hosting_challenge' | 'hosting_cancel' | 'hosting_leave'

export function Manage({ deal }: { deal: Deal }) {
  const { hosting_id, role } = deal
  const sending = (label: string, op: PlainOp) => () => {
    return send(`${label} deal ${hosting_id}`, { op, hosting_id })
  }
  if (role === 'host') {
    return (
      <Card title="Your slot">
        <div class="spread">
          <p class="muted">
            Leaving costs nothing if you keep serving until another host has taken over, or the slot's end.
          </p>
          <Action action="Offer it to others" onSubmit={sending('Leave', 'hosting_leave')} isQuiet />
        </div>
      </Card>
    )
  }
  if (role !== 'sponsor') return null
  return (
    <Card title="Manage">
      {!deal.follow && deal.risks.some(({ code }) => code === 'unpinned') && (
        <div class="spread">
          <p class="muted">The hosts keep an earlier version than the one that you last published.</p>
          <Action action="Pin the latest version" onSubmit={sending('Update', 'hosting_update')} />
        </div>
      )}
      <Extend deal={deal} />
      <div class="spread">
        <p class="muted">You can ask for one extra challenge a period.</p>
        <Action action="Challenge now" onSubmit={sending('Challenge', 'hosting_challenge')} isQuiet />
      </div>
      <details>
        <summary>End the deal early</summary>
        <div class="spread">
          <p class="muted">
            The hosts delete their copies at once, and the escrow that is left is yours to claim.
          </p>
          <Action action="Cancel the deal" onSubmit={sending('Cancel', 'hosting_cancel')} isQuiet />
        </div>
      </details>
    </Card>
  )
}
