// Looking at the node and its state.
import { confirmed as msbTransfers } from '../../contract/backing/payments.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { flag, optional, text, withDefault } from '../../contract/kernel/fields.ts'
import { quoted } from '../../contract/kernel/words.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { rowAt } from '../../contract/ledger/receipts.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { opsByCode } from '../../contract/modules.ts'
import { txGet as finalTxGet, findReceipt, type ReceiptView } from '../../contract/statements.ts'
import { idOf, parseId } from '../../contract/transaction.ts'
import { type Call, localAction, localQuery } from '../api/feature.ts'
import type { Node } from '../api/node.ts'
import { notePhraseShown } from '../api/phrase-seen.ts'
import type { Replica } from '../node/replica.ts'
import { hashTakenError, OPEN_DEPOSITS, supersededError } from '../sending/outcomes.ts'
import { saveIdentity } from '../store/identity.ts'
import { phraseOfSeed } from '../store/phrase.ts'

export const stats = localQuery({
  name: 'stats',
  summary: 'Show how this node stands: its peers, the indexers, the final state, and why anything is stuck.',
  fields: {},
  example: {},
  run: ({ node }) => node.status()
})

export const sync = localQuery({
  name: 'sync',
  summary: 'Wait until this node has everything that is final on the nearest indexer.',
  fields: {},
  example: {},
  async run({ node, options, service: { final } }: Call<Replica>) {
    if (await node.sync(options.timeoutMs)) return { seq: final.current?.lengths.events ?? 0 }
    throw new SuretyError(
      'not_synced',
      `This node could not catch up. ${(await node.status()).problem ?? 'Try again.'}`
    )
  }
})

export const get = localQuery({
  name: 'get',
  group: 'ledger',
  summary: "Read one row of the contract's state.",
  fields: {
    key: text("The row's key.", { max: 512 }),
    confirmed: withDefault(flag('Must be 1, since a node shows only final state.'), true)
  },
  example: { key: 'subnet/terms' },
  async run({ node }, { key, confirmed }) {
    if (!confirmed) {
      throw new SuretyError('invalid_command', 'Only final state leaves a node, so "confirmed" must be 1.', {
        field: 'confirmed'
      })
    }
    const value = await node.view((ctx) => rowAt(ctx, key))
    if (value !== undefined) return { key, value }
    throw new SuretyError(
      'not_found',
      `The state has no row ${quoted(key)}. Keys look like subnet/terms or account/trac1….`
    )
  }
})

export const getKeys = localQuery({
  name: 'get_keys',
  isPrivate: true,
  summary: "Show this account's keys and recovery phrase. Whoever sees them can spend its money.",
  fields: {},
  example: {},
  async run({ node, service: { store } }: Call<Replica>) {
    const { address, keyPair, seed } = store.identity
    // A full disk must not keep anybody from their keys.
    await notePhraseShown(node).catch(() => {})
    return {
      address,
      public_key: toHex(keyPair.publicKey),
      writer_key: node.writerKey,
      subnet: node.subnet,
      secret_key: toHex(keyPair.secretKey),
      recovery_phrase: await phraseOfSeed(seed)
    }
  }
})

export const setPassphrase = localAction({
  name: 'set_passphrase',
  isPrivate: true,
  summary: 'Lock the key file with a new passphrase, or unlock it for good.',
  fields: {
    passphrase: optional(text('The new passphrase; leave it out to remove the lock.', { max: 1024 }))
  },
  example: {},
  async run({ service: { store } }: Call<Replica>, { passphrase }) {
    saveIdentity(store.directory, store.identity, passphrase)
    return { locked: passphrase !== undefined }
  }
})

type TxState = ({ status: 'final' } & ReceiptView) | { status: 'pending'; tx: string; op: string }

const MSB_HASH = /^[0-9a-f]{64}$/

/** A deposit that is pending goes by its hash on the MSB. The gateway keeps it among the node's rows meanwhile. */
async function stateOfDeposit(node: Node, tx: string): Promise<TxState> {
  const isPending = (await node.local(OPEN_DEPOSITS).get(tx)) !== undefined
  return node.view(async (ctx) => {
    const sender = await msbTransfers.get(ctx, tx)
    const about = { tx, op: 'deposit' }
    if (sender === ctx.caller)
      return { status: 'final', ...about, sender, time: ctx.clock.nowMs, ok: true, data: { hash: tx } }
    if (sender) throw hashTakenError(tx, sender)
    if (isPending) return { status: 'pending', ...about }
    throw new SuretyError(
      'not_found',
      `The subnet has seen no transfer ${tx}, and this node is not sending it.`
    )
  })
}

export const txGet = localQuery({
  ...finalTxGet,
  async run({ node, service: { outbox } }: Call<Replica>, args): Promise<TxState> {
    const tx = args.tx.toLowerCase()
    if (MSB_HASH.test(tx) && (await node.view(subnetOf)).msbNetwork) return stateOfDeposit(node, tx)
    const posted = outbox.find(tx)
    return node.view(async (ctx) => {
      if (!(await findReceipt(ctx, tx))) {
        if (posted) return { status: 'pending', tx, op: opsByCode.get(posted.code)?.name ?? 'unknown' }
        const parts = parseId(tx)
        const isOurs = parts && idOf({ ...parts, sender: ctx.caller }) === tx
        if (isOurs && parts.nonce < (await accountOf(ctx, ctx.caller)).nonce) throw supersededError(tx)
      }
      return { status: 'final', ...(await finalTxGet.run(ctx, { tx })) }
    })
  }
})
