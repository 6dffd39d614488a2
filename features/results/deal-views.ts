// Hosting deals, for people.
import { byteSize, counted, exactSpan } from '../../contract/kernel/words.ts'
import type { Data } from '../op-types.ts'
import type { Frame, Line } from './layout.ts'
import { marginText } from './margin.ts'
import { heading, showData, showMoney, table } from './values.ts'

type Summary = Data<'hosting_list'>['items'][number]
type Deal = Data<'hosting_get'>

const MARKS = { passed: '✓', proved: '~', missed: '✗' }
const RECENT_SHOWN = 10

function rowOf(deal: Summary, frame: Frame) {
  return {
    id: deal.hosting_id,
    state: deal.state,
    size: byteSize(deal.bytes),
    stored: `${deal.stored}/${deal.replicas}`,
    price: `${showMoney(deal.price, frame)} per ${exactSpan(deal.period_ms).replace(/^1 /, '')}`,
    // A deal that was cancelled keeps the date at which it would have ended.
    ends_at: deal.state === 'ended' ? null : deal.ends_at
  }
}

export function dealList({ items, ...page }: Data<'hosting_list'>, frame: Frame): Line[] {
  const rows = items.map((deal) => ({
    ...rowOf(deal, frame),
    collateral: deal.collateral,
    sponsor: deal.sponsor
  }))
  return showData({ ...page, items: rows }, frame)
}

export function ownDeals({ items, ...page }: Data<'my_hostings'>, frame: Frame): Line[] {
  const rows = items.map((deal) => {
    const { id, ...rest } = rowOf(deal, frame)
    return { id, role: deal.role, claimable: deal.claimable || null, ...rest }
  })
  const running = items.filter(({ role, state }) => role === 'sponsor' && state !== 'ended')
  const reasons = running.flatMap((deal) => reasonsOf(deal, `Deal ${deal.hosting_id}: `))
  return [...showData({ ...page, items: rows }, frame), ...reasons]
}

type Verdict = Pick<Deal, 'risks' | 'cautions'>

function reasonsOf({ risks, cautions }: Verdict, lead = ''): Line[] {
  return [...risks, ...cautions].map(({ text }) => ({ text: `  ${lead}${text}`, tone: 'warning' }))
}

function verdictOn(
  data: Pick<Deal, 'safe_to_go_offline' | 'stored' | 'replicas' | 'need'> & Verdict
): Line[] {
  if (data.risks.some(({ code }) => code === 'ended')) return reasonsOf(data)
  const count = `${data.stored} of ${counted(data.replicas, data.need ? 'shard' : 'replica')} stored`
  const verdict: Line = data.safe_to_go_offline
    ? { text: `  ${count}: it is safe to go offline.`, tone: 'good' }
    : { text: `  ${count}: keep the source online.`, tone: 'warning' }
  const margin = data.need ? [{ ...verdict, text: `  ${marginText(data)}` }] : []
  return [verdict, ...margin, ...reasonsOf(data)]
}

export function dealCheck({ items }: Data<'hosting_check'>, frame: Frame): Line[] {
  if (items.length === 0) return [{ text: 'No deal of this account keeps that data.', tone: 'warning' }]
  return items.flatMap((item) => [...heading(`Deal ${item.hosting_id}`, frame), ...verdictOn(item)])
}

function slotRowOf(held: Deal['slots'][number]) {
  const { slot, state, host, passed, missed, earned, collateral, latency_ms, region } = held
  const marks = held.recent.slice(-RECENT_SHOWN).map(({ result }) => MARKS[result])
  return {
    slot,
    state,
    host,
    passed,
    missed,
    earned,
    collateral,
    recent: marks.join('') || null,
    latency_ms,
    region
  }
}

export function deal(data: Deal, frame: Frame): Line[] {
  const former = data.former_hosts.map(({ host, reason, left_at, earned }) => ({
    host,
    reason,
    left_at,
    earned
  }))
  const terms = {
    link: data.link,
    sponsor: data.sponsor,
    price: `${rowOf(data, frame).price} for each replica`,
    vault: data.need && `${data.need} of ${data.replicas}, with ${byteSize(data.host_bytes)} on each host`,
    encoders: data.encoders.length > 0 ? data.encoders : null,
    collateral: data.collateral,
    checks: `${counted(data.samples, 'sample')} a period; eviction after ${data.max_misses} missed in a row`,
    regions: data.regions.length > 0 ? data.regions : null,
    max_latency_ms: data.max_latency_ms,
    [data.state === 'ended' ? 'ended_at' : 'ends_at']: data.cancelled ? null : data.ends_at,
    escrow: data.escrow,
    compensation: data.compensation || null,
    insurance: data.insurance,
    your_role: data.role,
    claimable: data.claimable
      ? `${showMoney(data.claimable, frame)}: /hosting_claim --hosting-id ${data.hosting_id}`
      : null,
    former_hosts: former.length > 0 ? former : null
  }
  const state = data.cancelled ? 'cancelled' : data.state
  return [
    ...heading(
      `Deal ${data.hosting_id}: ${data.kind === 'autobase' ? 'an Autobase' : `a ${data.kind}`} of ${byteSize(data.bytes)}, ${state}`,
      frame
    ),
    ...verdictOn(data),
    ...table(data.slots.map(slotRowOf), frame),
    { text: '' },
    ...showData(terms, frame)
  ]
}
