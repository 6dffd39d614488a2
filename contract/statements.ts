// An account's view of the ledger. These reads draw on every module, so they stand above them all.

import type { Address } from './kernel/address.ts'
import type { Reading } from './kernel/context.ts'
import { moneyOf } from './kernel/denomination.ts'
import { reject, rejectField } from './kernel/errors.ts'
import { integer, optional, text } from './kernel/fields.ts'
import { defineQuery, whose } from './kernel/op.ts'
import { pageFields, paginate } from './kernel/paging.ts'
import type { Entry } from './kernel/table.ts'
import { accountOf, accounts } from './ledger/accounts.ts'
import { lengthsOf, milestones, type Receipt, receiptAt, receipts } from './ledger/receipts.ts'
import { isAdmitted } from './membership/access.ts'
import { nicks, type Subnet, subnetOf } from './membership/subnet.ts'
import { explain, modules } from './modules.ts'
import { idOf, parseId } from './transaction.ts'

const STRETCHES_AT_ONCE = 32

export interface ReceiptView {
  /** Null for what the contract did by itself, such as a timer. */
  tx: string | null
  sender: Address | null
  op: string
  time: number
  ok: boolean
  data?: object
  code?: string
  message?: string
}

export function receiptId({ sent, changes }: Receipt): string | null {
  return sent && changes[0] ? idOf({ sender: changes[0][0], nonce: sent[0], mark: sent[1] }) : null
}

function viewOf(receipt: Receipt, subnet: Subnet): ReceiptView {
  const { op, time, verdict, changes, sent } = receipt
  const head = { tx: receiptId(receipt), sender: (sent && changes[0]?.[0]) ?? null, op, time }
  if ('data' in verdict) return { ...head, ok: true, data: verdict.data }
  return {
    ...head,
    ok: false,
    code: verdict.code,
    message: explain(verdict, time, undefined, moneyOf(subnet.msbNetwork)).message
  }
}

/** The final receipt of the transaction with this id, if there is one. */
export async function findReceipt(ctx: Reading, id: string): Promise<Receipt | undefined> {
  const parts = parseId(id)
  if (!parts) return undefined
  for await (const { cursor: sender } of accounts.scan(ctx, { after: parts.addressStart })) {
    if (!sender.startsWith(parts.addressStart)) break
    const receipt = await receiptAt(ctx, sender, parts.nonce)
    if (receipt?.sent?.[1] === parts.mark) return receipt
  }
  return undefined
}

export const balance = defineQuery({
  name: 'balance',
  summary:
    'Show what an account can spend, and what it has locked in unsettled markets, deals and invitations, unclaimed pay included.',
  fields: { address: whose },
  example: {},
  async run(ctx, { address = ctx.caller }) {
    const [account, subnet, nick, ...amounts] = await Promise.all([
      accountOf(ctx, address),
      subnetOf(ctx),
      nicks.get(ctx, address),
      ...modules.map((part) => part.locked?.(ctx, address) ?? 0)
    ])
    return {
      address,
      nick: nick ?? null,
      balance: account.balance,
      locked: amounts.reduce((sum, amount) => sum + amount, 0),
      unit: subnet.unit,
      nonce: account.nonce,
      admitted: isAdmitted(subnet, address, account)
    }
  }
})

export const txGet = defineQuery({
  name: 'tx_get',
  summary: "Show a transaction's receipt, or that it is still pending.",
  fields: { tx: text("The transaction's id.", { max: 64 }) },
  example: { tx: '32yw8ht5p8ce-0-5d41402abc4b' },
  async run(ctx, { tx }) {
    const receipt = await findReceipt(ctx, tx.toLowerCase())
    return receipt
      ? viewOf(receipt, await subnetOf(ctx))
      : reject('not_found', { kind: 'transaction', id: tx })
  }
})

async function* receiptsOf(ctx: Reading, address: Address, from: number): AsyncIterable<Entry<Receipt>> {
  for (let number = from; number > 0; ) {
    const row = await receipts.get(ctx, number)
    const previous = row.changes.find(([touched]) => touched === address)?.[2]
    if (previous === undefined) rejectField('cursor', 'is from another list')
    yield { cursor: String(previous), row }
    number = previous
  }
}

function lineOf(receipt: Receipt, address: Address, subnet: Subnet) {
  const change = receipt.changes.find(([touched]) => touched === address)?.[1] ?? 0
  return { ...viewOf(receipt, subnet), change }
}

/**
 * An account's whole history, newest first. Each receipt names only the one before it, so a node that has to fetch
 * them would wait once for each. Its milestones cut the chain into stretches, which are read side by side.
 */
export async function wholeHistory(ctx: Reading, address: Address) {
  const [subnet, { latest }] = await Promise.all([subnetOf(ctx), accountOf(ctx, address)])
  const starts = [latest]
  for await (const { row } of milestones.scan(ctx, { prefix: [address], reverse: true }))
    if (row < latest) starts.push(row)

  const stretchAt = async (place: number) => {
    const lines = []
    for await (const { cursor, row } of receiptsOf(ctx, address, starts[place] ?? 0)) {
      lines.push(lineOf(row, address, subnet))
      if (Number(cursor) === starts[place + 1]) break
    }
    return lines
  }
  const stretches = []
  for (let first = 0; first < starts.length; first += STRETCHES_AT_ONCE) {
    const group = starts.slice(first, first + STRETCHES_AT_ONCE)
    stretches.push(...(await Promise.all(group.map((_, offset) => stretchAt(first + offset)))))
  }
  return stretches.flat()
}

export const history = defineQuery({
  name: 'history',
  summary: 'List what an account sent and what changed its balance, newest first.',
  fields: {
    address: whose,
    limit: pageFields.limit,
    cursor: optional(integer(pageFields.cursor.help))
  },
  example: { limit: 10 },
  async run(ctx, { address = ctx.caller, limit, cursor }) {
    const from = cursor ?? (await accountOf(ctx, address)).latest
    if (from > (await lengthsOf(ctx)).receipts) {
      rejectField('cursor', 'is from another list')
    }
    const subnet = await subnetOf(ctx)
    return paginate(receiptsOf(ctx, address, from), limit, (receipt) => lineOf(receipt, address, subnet))
  }
})

export const statementQueries = [balance, history, txGet] as const
