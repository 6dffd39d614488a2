// What must hold after every run. Each check reads a record of the run, and returns what is wrong, if anything.
import { isDeepStrictEqual } from 'node:util'
import { accounts } from '../dist/contract/ledger/accounts.js'
import { tally } from '../dist/contract/ledger/money.js'
import { eventJournal, receipts } from '../dist/contract/ledger/receipts.js'
import { brokenInvariants } from '../dist/contract/modules.js'
import { receiptId } from '../dist/contract/statements.js'
import { DEFAULT_SUPPLY } from '../dist/protocol/api/settings.js'
import { sum, Violation } from './support.js'

const shown = JSON.stringify
const asStored = (value) => JSON.parse(shown(value))

async function all(entries, itemOf) {
  const items = []
  for await (const entry of entries) items.push(itemOf(entry))
  return items
}

/** The final state of one node, as plain data. */
export function readState(node) {
  return node.view(async (ctx) => ({
    ...(await tally(ctx)),
    broken: await brokenInvariants(ctx),
    accounts: await all(accounts.scan(ctx), ({ cursor, row }) => ({ address: cursor, ...row })),
    receipts: await all(receipts.from(ctx, 1), ([, receipt]) => ({ tx: receiptId(receipt), ...receipt })),
    events: await all(eventJournal.from(ctx, 1), ([seq, event]) => ({ seq, ...event }))
  }))
}

/** The ops that ran, rather than being rejected or waiting for more admins. */
export function opsThatRan({ receipts }) {
  return receipts
    .filter(({ tx, verdict }) => tx && verdict.data && !verdict.data.approvals)
    .map(({ op }) => op)
}

function firstRepeat(values) {
  const seen = new Set()
  return values.find((value) => seen.has(value) || !seen.add(value))
}

function oneState({ nodes }) {
  if (new Set(nodes.map(({ hash }) => hash)).size === 1) return undefined
  return nodes.map(({ name, hash, length }) => `${name} has ${hash?.slice(0, 8)} at ${length}`).join(', ')
}

function supplyAddsUp({ state }) {
  const { supply, balances, escrow, events, broken } = state
  const amountOf = (wanted) => sum(events.filter(({ type }) => type === wanted).map(({ amount }) => amount))
  const issued = DEFAULT_SUPPLY + amountOf('minted') - amountOf('forfeits_burned') - amountOf('bonds_burned')
  if (supply !== issued) return `the supply is ${supply}, but ${issued} were issued`
  if (balances + escrow !== supply)
    return `the supply is ${supply}, but balances hold ${balances} and escrows ${escrow}`

  const sums = new Map()
  for (const [whose, amount] of state.receipts.flatMap((receipt) => receipt.changes))
    sums.set(whose, (sums.get(whose) ?? 0) + amount)
  for (const { address, balance } of state.accounts) {
    const received = sums.get(address) ?? 0
    if (received !== balance) return `${address} holds ${balance}, but its receipts add up to ${received}`
  }
  return broken[0]
}

function finalStaysFinal({ state, answers }) {
  const verdicts = new Map(state.receipts.toReversed().map(({ tx, verdict }) => [tx, verdict]))
  for (const { by, tx, data, code } of answers) {
    const verdict = verdicts.get(tx)
    const holds =
      code === 'superseded'
        ? verdict === undefined
        : verdict &&
          verdict.code === code &&
          (code || isDeepStrictEqual(asStored(verdict.data), asStored(data)))
    if (!holds)
      return `${by} answered ${tx} with ${code ?? shown(data)}, but the log has ${shown(verdict) ?? 'nothing'}`
  }
}

function atMostOnce({ state }) {
  const sent = state.receipts.filter(({ tx }) => tx)
  const tx = firstRepeat(sent.map(({ tx }) => tx))
  if (tx) return `${tx} has two receipts`
  const turn = firstRepeat(sent.map(({ changes, sent }) => `nonce ${sent[0]} of ${changes[0][0]}`))
  if (turn) return `two transactions used ${turn}`
  // The simulator gives each transfer a memo of its own.
  const memo = firstRepeat(state.events.flatMap(({ type, memo }) => (type === 'transferred' && memo) || []))
  return memo && `the transfer ${memo} was paid twice`
}

function eventsAreWhole({ state, nodes, firstSeq = 1 }) {
  const logged = state.events.slice(firstSeq - 1)
  for (const { name, events } of nodes) {
    for (const [at, { subnet: _, ...event }] of events.entries()) {
      if (event.seq !== firstSeq + at) return `${name} gave event ${event.seq} where ${firstSeq + at} was due`
      if (!isDeepStrictEqual(asStored(event), asStored(logged[at] ?? null)))
        return `${name} gave ${shown(event)}, but the log has ${shown(logged[at]) ?? 'nothing'}`
    }
    if (events.length < logged.length) return `${name} gave ${events.length} of ${logged.length} events`
  }
}

const isSlash = ({ type }) => type === 'challenge_missed' || type === 'host_evicted'

function honestHostIsSafe({ state, honestHost }) {
  const slash = state.events.find((event) => isSlash(event) && event.host === honestHost)
  return (
    slash && `${slash.type} took ${slash.forfeited} from it in deal ${slash.hosting_id} (event ${slash.seq})`
  )
}

function safeDealsRestore({ restores }) {
  for (const { deal, when, published, restored, error } of restores) {
    if (isDeepStrictEqual(restored, published)) continue
    const names = Object.keys({ ...published, ...restored })
    const problem =
      error ?? `"${names.find((name) => published[name] !== restored[name])}" is not what was last published`
    return `deal ${deal} said that it was safe after ${when}, but: ${problem}`
  }
}

export function lossIn({ events }, { host, lastSeq }) {
  const slashes = events.filter((event) => isSlash(event) && event.host === host && event.seq <= lastSeq)
  return sum(slashes.map(({ forfeited }) => forfeited))
}

/** The shares are those that the docs promise, and so are not taken from the hoster. */
function defaultHostsAreBounded({ state, outages }) {
  for (const outage of outages) {
    const own = state.events.filter(({ host }) => host === outage.host)
    const funds = outage.funds + sum(own.map(({ earned = 0 }) => earned))
    const locked = sum(own.map(({ type, collateral }) => (type === 'slot_filled' ? collateral : 0)))
    const lost = lossIn(state, outage)
    if (lost > funds / 10) return `six hours cost ${outage.host} ${lost} of its ${funds}`
    if (locked > funds / 2) return `${outage.host} staked ${locked} of its ${funds}`
  }
}

export const checks = {
  'one state hash': oneState,
  'the supply adds up': supplyAddsUp,
  'nothing final is undone': finalStaysFinal,
  'at most once': atMostOnce,
  'events have no gap or repeat': eventsAreWhole,
  'no honest host is slashed': honestHostIsSafe,
  'a safe deal restores': safeDealsRestore,
  'a default host risks little': defaultHostsAreBounded
}

export function requireSound(record, detail = '') {
  for (const [name, check] of Object.entries(checks)) {
    const problem = check(record)
    if (problem) throw new Violation(name, problem + detail)
  }
}
