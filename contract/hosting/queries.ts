import { choice, optional } from '../kernel/fields.ts'
import { defineQuery, whose } from '../kernel/op.ts'
import { MAX_PAGE_ITEMS, pageFields, paginate } from '../kernel/paging.ts'
import { survivalOdds } from '../markets/cover.ts'
import {
  activeSlotOf,
  closedSlotsOf,
  dealRows,
  dealsByAccount,
  hostingId,
  requireDeal,
  stateOf,
  vacancies
} from './deal.ts'
import { bytesOf } from './pin.ts'
import { hoursServed, median, recordOf } from './records.ts'
import { unsettledDealsOf } from './shares.ts'
import { heldPinsOf } from './vault.ts'
import { detailsOf, positionOf, slotViews, summaryOf, tallyOf } from './views.ts'

export const hostingGet = defineQuery({
  name: 'hosting_get',
  summary: 'Show a deal: its terms, its slots and their latest challenges, and its former hosts.',
  fields: { hosting_id: hostingId },
  example: { hosting_id: '1' },
  async run(ctx, { hosting_id: id }) {
    const deal = await requireDeal(ctx, id)
    const former = await paginate(closedSlotsOf(ctx, deal), MAX_PAGE_ITEMS, (slot) => {
      return { ...tallyOf(slot), reason: slot.reason, left_at: slot.untilMs }
    })
    return {
      ...(await summaryOf(ctx, deal)),
      ...(await detailsOf(ctx, deal)),
      ...(await positionOf(ctx, deal, ctx.caller)),
      insurance: await survivalOdds(ctx, id),
      slots: slotViews(deal),
      former_hosts: former.items.sort((a, b) => a.left_at - b.left_at)
    }
  }
})

export const hostingList = defineQuery({
  name: 'hosting_list',
  summary: 'List deals, newest first.',
  fields: {
    state: optional(choice('Only those in this state.', ['open', 'active', 'ended'])),
    ...pageFields
  },
  example: { state: 'open' },
  run(ctx, { state, limit, cursor }) {
    const entries = (state === 'open' ? vacancies : dealRows).scan(ctx, { after: cursor, reverse: true })
    return paginate(entries, limit, async ({ id }) => {
      const deal = await requireDeal(ctx, id)
      return state === undefined || stateOf(deal) === state ? summaryOf(ctx, deal) : undefined
    })
  }
})

export const myHostings = defineQuery({
  name: 'my_hostings',
  summary: 'List the deals that an account sponsors or hosts, newest first, with what it can claim.',
  fields: { address: whose, ...pageFields },
  example: {},
  run(ctx, { address = ctx.caller, limit, cursor }) {
    const entries = dealsByAccount.scan(ctx, { prefix: [address], after: cursor, reverse: true })
    return paginate(entries, limit, async (id) => {
      const deal = await requireDeal(ctx, id)
      return { ...(await summaryOf(ctx, deal)), ...(await positionOf(ctx, deal, address)) }
    })
  }
})

export const hostGet = defineQuery({
  name: 'host_get',
  summary: "Show a host's record, and what it holds now.",
  fields: { address: whose },
  example: {},
  async run(ctx, { address = ctx.caller }) {
    const record = await recordOf(ctx, address)
    const { latenciesMs, served: _served, ...counts } = record
    const held = { slots: 0, bytes_held: 0, collateral_at_risk: 0 }
    for await (const deal of unsettledDealsOf(ctx, address)) {
      const slot = activeSlotOf(deal, address)
      if (!slot) continue
      held.slots++
      held.bytes_held += bytesOf(await heldPinsOf(ctx, deal, slot.version, slot.replica))
      held.collateral_at_risk += slot.collateral
    }
    return {
      address,
      ...counts,
      hours_served: hoursServed(record),
      median_latency_ms: median(latenciesMs),
      ...held
    }
  }
})
