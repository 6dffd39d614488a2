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
  const issued =
    DEFAULT_SUPPLY + sum(events.filter(({ type }) => type === 'minted').map(({ amount }) => amount))
  if (supply !== issued) return `the supply is ${supply}, but ${issued} were issued`
  if (balances + escrow !== supply)
    return `the supply is ${supply}, but balances hold ${balances} and escrows ${escrow}`

  const changes = state.receipts.flatMap((receipt) => receipt.changes)
  for (const { address, balance } of state.accounts) {
    const received = sum(changes.filter(([whose]) => whose === address).map(([, amount]) => amount))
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

function eventsAreWhole({ state, nodes }) {
  for (const { name, events } of nodes) {
    for (const [at, { subnet: _, ...event }] of events.entries()) {
      if (event.seq !== at + 1) return `${name} gave event ${event.seq} where ${at + 1} was due`
      if (!isDeepStrictEqual(asStored(event), asStored(state.events[at] ?? null)))
        return `${name} gave ${shown(event)}, but the log has ${shown(state.events[at]) ?? 'nothing'}`
    }
    if (events.length < state.events.length)
      return `${name} gave ${events.length} of ${state.events.length} events`
  }
}

function honestHostIsSafe({ state, honestHost }) {
  const isSlash = ({ type }) => type === 'challenge_missed' || type === 'host_evicted'
  const slash = state.events.find((event) => isSlash(event) && event.host === honestHost)
  return (
    slash && `${slash.type} took ${slash.forfeited} from it in deal ${slash.hosting_id} (event ${slash.seq})`
  )
}

export const checks = {
  'one state hash': oneState,
  'the supply adds up': supplyAddsUp,
  'nothing final is undone': finalStaysFinal,
  'at most once': atMostOnce,
  'events have no gap or repeat': eventsAreWhole,
  'no honest host is slashed': honestHostIsSafe
}

export function requireSound(record, detail = '') {
  for (const [name, check] of Object.entries(checks)) {
    const problem = check(record)
    if (problem) throw new Violation(name, problem + detail)
  }
}
