// Ops whose data reads better in a shape of its own than as a plain list of fields.

import { exactTnk } from '../../contract/backing/catalog.ts'
import { counted, grouped } from '../../contract/kernel/words.ts'
import { programName } from '../commands/program-name.ts'
import type { Data, OpName } from '../op-types.ts'
import { backupList, backupSummary } from './backup-views.ts'
import { deal, dealCheck, dealList, ownDeals } from './deal-views.ts'
import { fileList, versionList } from './file-views.ts'
import { type Frame, type Line, paragraph } from './layout.ts'
import {
  activity,
  leaderboard,
  market,
  marketCreated,
  marketList,
  priceHistory,
  stakes
} from './market-views.ts'
import { showData } from './values.ts'

const SPARE_APPROVAL =
  'The other admins had agreed to this, and it has run. To have it run a second time, send it again.'

function balance({ address, nick, balance, locked, unit }: Data<'balance'>, frame: Frame): Line[] {
  const show = frame.money ?? ((credits: number) => `${grouped(credits)} ${unit}`)
  return showData({ balance: show(balance), locked: show(locked), address, nick }, frame)
}

function history({ items, ...page }: Data<'history'>, frame: Frame): Line[] {
  const rows = items.map(({ time, op, change, code, tx }) => ({
    time,
    // A deposit is credited by the indexer's report that completes a majority.
    op: op === 'msb_report' && change > 0 ? 'deposit' : op,
    change,
    refused: code,
    tx
  }))
  return showData({ ...page, items: rows }, frame)
}

function stats({ problem, synced, indexers, ...status }: Data<'stats'>, frame: Frame): Line[] {
  const verdict: Line =
    problem === null && synced
      ? { text: '  In sync.', tone: 'good' }
      : { text: `  ${problem ?? 'Still catching up.'}`, tone: 'warning' }
  const { address, subnet, writer_key, store, network, rules, state_hash, clock_offset_ms } = status
  const facts = {
    address,
    writer_key,
    role: status.is_indexer ? 'indexer' : status.light ? 'light peer' : 'peer',
    subnet,
    store,
    network: `${network}, ${counted(status.dht_nodes, 'DHT node')}`,
    peers: `${status.subnet_peers} of this subnet, ${counted(status.connections, 'connection')} in all`,
    final: `${counted(status.seq, 'event')}, ${counted(status.final_length, 'block')}`,
    not_final: `${counted(status.unsigned_length, 'block')}, ${status.outbox} in the outbox`,
    state_hash,
    checkpoint: status.checkpoint,
    rules,
    clock_offset_ms,
    indexers: indexers.map(({ address, online }) => ({ address, online }))
  }
  return [verdict, ...showData(facts, frame)]
}

/** JSON, because the row's own names and units are what somebody who asks for it wants to see. */
function row({ value }: Data<'get'>): Line[] {
  return JSON.stringify(value, null, 2)
    .split('\n')
    .map((text) => ({ text }))
}

/** Each form on a line of its own, never wrapped, since it is there to be copied. */
function credential(signed: object, base64: string): Line[] {
  const label = (text: string): Line => ({ text, tone: 'faint' })
  return [label('As JSON:'), { text: JSON.stringify(signed) }, label('As base64:'), { text: base64 }]
}

function invite({ invite, base64, invite_only, ...terms }: Data<'sc_invite'>, frame: Frame): Line[] {
  const text = '! This node does not keep the channel closed: start it with --sidechannel-invite-channels.'
  const caution: Line[] = invite_only ? [] : [{ text, tone: 'warning' }]
  return [...showData(terms, frame), ...credential(invite, base64), ...caution]
}

function subnetInvite({ invite, ...terms }: Omit<Data<'invite_get'>, 'used'>, frame: Frame): Line[] {
  const { invite_id, credits, uses, expires_at } = terms
  const facts = showData({ invite_id, credits, uses, expires_at }, frame)
  if (invite === '') return facts
  const advice = 'Whoever has this line can use it, so send it privately:'
  return [
    ...facts,
    { text: advice, tone: 'faint' },
    { text: `${programName()} --join ${invite}`, tone: 'strong' }
  ]
}

function treasury(
  { your_uncredited_units: units, problem, node_problem, ...data }: Data<'treasury_get'>,
  frame: Frame
): Line[] {
  const warnings = [problem, node_problem].flatMap((text) =>
    text ? paragraph(`! ${text}`, frame.columns) : []
  )
  const yours = units === '0' ? null : `${exactTnk(units)}: /deposit_refund`
  return [
    ...showData({ ...data, yours_uncredited: yours }, frame),
    ...warnings.map((line) => ({ ...line, tone: 'warning' as const }))
  ]
}

const views: { readonly [Name in OpName]?: (data: Data<Name>, frame: Frame) => Line[] } = {
  backup: backupSummary,
  backups: backupList,
  balance,
  history,
  stats,
  treasury_get: treasury,
  get: row,
  invite: subnetInvite,
  invite_get: subnetInvite,
  market_create: marketCreated,
  market_get: market,
  market_list: marketList,
  market_search: marketList,
  market_history: priceHistory,
  market_activity: activity,
  leaderboard,
  my_stakes: stakes,
  hosting_check: dealCheck,
  hosting_get: deal,
  hosting_list: dealList,
  my_hostings: ownDeals,
  versions: versionList,
  ls: fileList,
  sc_invite: invite,
  sc_welcome: ({ welcome, base64 }) => credential(welcome, base64)
}

export function showDataOf(op: string, data: object, frame: Frame): Line[] {
  if (op === 'print' && 'text' in data) return [{ text: String(data.text) }]
  if ('already_ran' in data) return paragraph(SPARE_APPROVAL, frame.columns)
  // The op's name is all that ties its data to its view.
  const view = Object.hasOwn(views, op) ? views[op as OpName] : undefined
  return view ? view(data as never, frame) : showData({ ...data }, frame)
}
