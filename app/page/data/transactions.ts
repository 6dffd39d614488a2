// Sends transactions, and keeps the list that shows which are still pending.
import { SuretyError } from '../../../contract/kernel/errors.ts'
import type { Outcome } from '../../../peer.ts'
import { Cell } from './cell.ts'
import {
  type CommandOf,
  connected,
  type Data,
  isDisconnection,
  type OpName,
  query,
  request
} from './connection.ts'
import { refresh } from './live.ts'
import { asSuretyError } from './queries.ts'

const SHOWN_MS = 6000
const RECEIPT_POLL_MS = 500
const MAX_SETTLED_SHOWN = 3
/** A refusal that comes sooner is seen beside its form; after this the sender may have looked away. */
const ATTENTION_MS = 3000

export interface Sent {
  readonly key: string
  readonly label: string
  readonly state: 'pending' | 'final' | 'failed' | 'notice'
  readonly detail?: string | undefined
}

export const sent = new Cell<readonly Sent[]>([])

export function dismiss(key: string): void {
  sent.set(sent.value.filter((each) => each.key !== key))
}

export function show(entry: Sent): void {
  const all = [...sent.value.filter(({ key }) => key !== entry.key), entry]
  const surplus = all.filter(({ state }) => state !== 'pending').slice(0, -MAX_SETTLED_SHOWN)
  sent.set(all.filter((each) => !surplus.includes(each)))
  // What is pending, refused or warned of stays until it has been seen.
  if (entry.state === 'pending' || entry.detail) return
  setTimeout(() => sent.value.includes(entry) && dismiss(entry.key), SHOWN_MS)
}

type Settled = Extract<Outcome, { data: object }>

/** Undefined while it is pending. */
async function receiptOf(tx: string): Promise<Settled | undefined> {
  await new Promise((resolve) => setTimeout(resolve, RECEIPT_POLL_MS))
  const receipt = await query({ op: 'tx_get', tx })
  if (receipt.status === 'pending') return undefined
  if (receipt.data) return { status: 'final', data: receipt.data }
  throw new SuretyError(receipt.code ?? 'internal_error', receipt.message ?? 'It was refused.')
}

/** Outlasts timeouts and restarts. The key makes all the attempts one transaction. */
async function untilFinal(command: object, key: string): Promise<Settled> {
  let tx: string | undefined
  for (;;) {
    try {
      const outcome = await (tx === undefined ? request<object>('tx', { command, key }) : receiptOf(tx))
      if (outcome?.status === 'pending') tx = outcome.tx
      else if (outcome) return outcome
    } catch (cause) {
      const error = asSuretyError(cause)
      // Prepared a second time, a command can come out differently, as when its core has grown since.
      if (error.code === 'key_reused' && error.tx) tx = error.tx
      else if (isDisconnection(error)) await connected()
      else throw error
    }
  }
}

function awaitedApprovals(data: object): string | undefined {
  if ('already_ran' in data) return 'The other admins had agreed, and it has run. Send it again to repeat it.'
  if (!('approvals' in data && 'needed' in data)) return undefined
  return `Approved by ${data.approvals} of the ${data.needed} admins that it needs.`
}

/** Resolves once the transaction is final, however long that takes. Throws its rejection. */
export async function send<Name extends OpName>(
  label: string,
  command: CommandOf<Name>
): Promise<Data<Name>> {
  const key = `web-${crypto.randomUUID()}`
  const [sentAt, sentFrom] = [Date.now(), location.hash]
  show({ key, label, state: 'pending' })
  try {
    const { data, warning } = await untilFinal(command, key)
    show({ key, label, state: 'final', detail: warning ?? awaitedApprovals(data) })
    return data as Data<Name>
  } catch (error) {
    if (Date.now() - sentAt < ATTENTION_MS && location.hash === sentFrom) dismiss(key)
    else show({ key, label, state: 'failed', detail: asSuretyError(error).message })
    throw error
  } finally {
    refresh()
  }
}
