import { allTreasuries, booksOf, requireBacked } from '../../contract/backing/books.ts'
import { isSameSet } from '../../contract/backing/ceremonies.ts'
import { uncreditedOf } from '../../contract/backing/deposits.ts'
import { accountAt, msbAddressOf, unitsOf } from '../../contract/backing/msb.ts'
import { confirmed, openPayments, paymentOf } from '../../contract/backing/payments.ts'
import { treasuryGet as loggedTreasuryGet } from '../../contract/backing/queries.ts'
import { withdraw as loggedWithdraw } from '../../contract/backing/withdrawals.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { inTnk } from '../../contract/kernel/denomination.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { amount, optional, text } from '../../contract/kernel/fields.ts'
import { parseField } from '../../contract/kernel/schema.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { stayingIndexers, subnetOf } from '../../contract/membership/subnet.ts'
import { balance as loggedBalance } from '../../contract/statements.ts'
import {
  type Call,
  hashTakenError,
  localQuery,
  localTx,
  messageOf,
  type Node,
  type Outcome,
  pollUntil,
  within
} from '../../protocol/index.ts'
import type { Gateway } from './gateway.ts'
import type { OtherReadings } from './other-readings.ts'

export interface Service {
  /** Throws `not_backed` on a plain subnet. */
  gateway(): Promise<Gateway>
  readonly otherReadings: OtherReadings
}

const NEW_KEY_WAIT_MS = 10 * SECOND_MS
const CREDIT_WAIT_MS = 30 * SECOND_MS
const MSB_WAIT_MS = SECOND_MS / 2

const OWN_WALLET_ONLY =
  'Send only from a wallet whose key you hold, never from an exchange: the address that sends is the one that is credited. Ask for this address anew each time, since it changes.'
const OVER_CAP =
  "Some TNK of yours was over the treasury's cap, and is not credited. /deposit_refund gets it back."
const FORWARDING =
  'Some TNK of yours reached an earlier treasury. It is credited once the indexers have moved it to the present one.'
const NOT_CREDITED_YET =
  'The deposit is signed, and not credited yet. This node goes on sending it for an hour, so do not send it again.'

async function isTreasuryCurrent(ctx: QueryContext): Promise<boolean> {
  const subnet = await subnetOf(ctx)
  const madeFor = (await allTreasuries(ctx)).at(-1)?.indexers ?? []
  return (
    subnet.indexers.length === 1 ||
    isSameSet(madeFor, stayingIndexers(subnet)) ||
    (await booksOf(ctx)).lacksSweepFee
  )
}

/** The treasury as it is now. Just after a change of indexers, the next one is worth a moment's wait. */
async function openTreasury(node: Node) {
  const network = await node.view(requireBacked)
  if (!(await node.sync())) {
    throw new SuretyError(
      'not_synced',
      "This node reaches no indexer, so it cannot be sure of the treasury's address."
    )
  }
  await pollUntil(node, node.networkTimeoutMs(NEW_KEY_WAIT_MS), () => node.view(isTreasuryCurrent))
  const state = await node.view((ctx) => loggedTreasuryGet.run(ctx, {}))
  const { treasury, problem, halted, treasury_cap, supply } = state
  const address = treasury && accountAt(network, treasury)
  if (!treasury || !address) throw new SuretyError('no_treasury', `There is no treasury yet. ${problem}`)
  const data = {
    treasury,
    credited_sender: msbAddressOf(network, node.identity.address),
    room: Math.max(0, treasury_cap - supply)
  }
  return { address, data, halt: halted ? problem : null }
}

/** A deposit that arrived after the treasury had changed is credited only once it has been forwarded. */
async function isForwarding(ctx: QueryContext): Promise<boolean> {
  for await (const { row: id } of openPayments.scan(ctx, { prefix: [ctx.caller] }))
    if ((await paymentOf(ctx, id)).kind === 'forward') return true
  return false
}

export interface DepositData {
  treasury: string
  credited_sender: string
  room: number
  amount?: number
  hash?: string
}

export const deposit = localTx({
  name: 'deposit',
  group: 'backing',
  summary: "Show where to send TNK for credits. With an amount, send it from this account's own TNK.",
  fields: { amount: optional(amount("How much. The MSB's fee, usually 0.03 TNK, comes on top.")) },
  example: {},
  async run({ node, service, options }: Call<Service>, { amount }): Promise<Outcome<DepositData>> {
    const { address, data, halt } = await openTreasury(node)
    if (amount === undefined)
      return { status: 'read', data, warning: [OWN_WALLET_ONLY, halt ?? []].flat().join(' ') }

    const { deposits } = await service.gateway()
    if (!(await deposits.earlier(amount, options.key))) {
      if (halt) throw new SuretyError('withdrawals_halted', `${halt} Nothing was sent.`)
      const message = `The treasury's cap leaves room for ${inTnk(data.room)}. Nothing was sent.`
      if (amount > data.room) throw new SuretyError('treasury_cap', message, { field: 'amount' })
    }
    const hash = await deposits.send(address, amount, options)
    if (hash === null) return { status: 'simulated', data: { ...data, amount } }

    const senderOf = () => node.view((ctx) => confirmed.get(ctx, hash))
    const isDone = async () => (await senderOf()) !== undefined && !(await node.view(isForwarding))
    await pollUntil(node, options.timeoutMs ?? CREDIT_WAIT_MS, isDone)
    const sender = await senderOf()
    if (sender === undefined) return { status: 'pending', tx: hash, warning: NOT_CREDITED_YET }
    if (sender !== node.identity.address) throw hashTakenError(hash, sender)
    const isCredited = (await node.view((ctx) => uncreditedOf(ctx, sender))) < unitsOf(amount)
    const warning = (await node.view(isForwarding)) ? FORWARDING : !isCredited && OVER_CAP
    return { status: 'final', data: { ...data, amount, hash }, ...(warning && { warning }) }
  }
})

/** The log holds a key. Here it may be spelled as the subnet's MSB spells it, and as no other does. */
export const withdraw = localTx({
  ...loggedWithdraw,
  fields: {
    ...loggedWithdraw.fields,
    to: optional(text('The address that receives it; yours if left out.', { max: 128 }))
  },
  async run({ node, options }, { amount, to: typed }) {
    const network = await node.view(requireBacked)
    if (network === 'mainnet' && typed?.toLowerCase().startsWith('testtrac1'))
      throw new SuretyError(
        'invalid_command',
        '"to" is an address of the testnet, and this TNK is on mainnet.',
        { field: 'to' }
      )
    const to = typed && (accountAt(network, typed) ?? parseField(loggedWithdraw.fields.to, typed, 'to'))
    return node.transact(loggedWithdraw, { amount, to }, options)
  }
})

export const treasuryGet = localQuery({
  ...loggedTreasuryGet,
  async run({ node, service, options }: Call<Service>) {
    const gateway = await service.gateway()
    let problem = gateway.problem
    const measuring = gateway.reservesOnMsb().catch((error) => {
      problem ??= messageOf(error)
    })
    const measured = await within(options.timeoutMs ?? MSB_WAIT_MS, measuring)
    const state = await node.view((ctx) => loggedTreasuryGet.run(ctx, {}))
    return { ...state, reserves_on_msb: measured ?? null, node_problem: problem ?? null }
  }
})

/** A balance of nothing may only mean that a phrase was read the wrong way. */
export const balance = {
  ...localTx({
    ...loggedBalance,
    async run({ node, service }: Call<Service>, args) {
      const data = await node.view((ctx) => loggedBalance.run(ctx, args))
      const warning = data.address === node.identity.address && (await service.otherReadings.warning())
      return { status: 'read', data, ...(warning && { warning }) }
    }
  }),
  effect: 'query'
} as const
