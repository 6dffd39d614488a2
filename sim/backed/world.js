// One simulated backed subnet: real nodes, each indexer with a node of the stand-in MSB, and a user who is the admin.
import { allTreasuries, booksOf } from '../../dist/contract/backing/books.js'
import { uncreditedOf } from '../../dist/contract/backing/deposits.js'
import { creditsToCover } from '../../dist/contract/backing/msb.js'
import { openPayments } from '../../dist/contract/backing/payments.js'
import { withdrawalGet } from '../../dist/contract/backing/queries.js'
import { supply } from '../../dist/contract/ledger/money.js'
import { eventJournal } from '../../dist/contract/ledger/receipts.js'
import { brokenInvariants } from '../../dist/contract/modules.js'
import { gateway } from '../../dist/features/gateway/index.js'
import { keyPair } from '../../dist/runtime/holepunch/crypto.js'
import { Ledger, TNK } from '../../harness/msb/ledger.js'
import { MsbNode } from '../../harness/msb/node.js'
import { Cluster } from '../cluster.js'
import { faults } from '../faults.js'
import { indexerName, isIndexerName } from '../schedule.js'
import { scratchFolder, TIMEOUT_MS } from '../support.js'

const USER = 'user'
const CREDITS = 100_000_000

export class World {
  msb = new Ledger()
  msbNodes = new Map()
  /** Each brings back the txv before one that is in use. */
  oldTxvs = []
  #deposited = 0n
  #folder

  constructor(random, { dhtBootstrap, logLevel }) {
    this.random = random
    this.#folder = scratchFolder()
    this.cluster = new Cluster({
      folder: this.#folder.path,
      settings: { dhtBootstrap, logLevel },
      variation: {}
    })
    this.stranger = keyPair(random.bytes())
  }

  get user() {
    return this.cluster.machines.get(USER).node
  }

  get indexers() {
    return [...this.cluster.machines.values()].filter(({ name }) => isIndexerName(name))
  }

  /** Always the same indexer's, so that those who are lied to stay a minority. */
  get unreliableNode() {
    return this.msbNodes.get(this.indexers[0].name)
  }

  async startIndexer(settings) {
    const name = indexerName(this.msbNodes.size)
    const node = await new MsbNode(this.msb).listen()
    this.msbNodes.set(name, node)
    return this.cluster.start(name, { features: [gateway], msbRpc: node.url, ...settings })
  }

  /** Ends with three indexers, and 200 TNK deposited. */
  async found() {
    const { cluster, msb } = this
    const founder = await this.startIndexer({ backed: 'tnk' })
    const { address, keyPair } = await cluster.start(USER, { features: [gateway] })
    Object.assign(this, { address, keys: keyPair })
    await founder.node.run({ op: 'update_admin', address }, { timeoutMs: TIMEOUT_MS })
    await cluster.expect(
      'the user was the admin',
      async () => (await this.user.sync()) && (await cluster.terms()).admins.includes(address)
    )
    for (const _ of [2, 3]) await this.decree({ op: 'add_indexer', key: (await this.startIndexer()).address })
    await cluster.expect(
      'three held the treasury',
      async () => (await this.#all()).at(-1)?.key.holders.length === 3
    )

    for (const { publicKey } of [this.keys, this.stranger]) msb.fund(msb.addressOf(publicKey), 10_000n * TNK)
    this.deposit(await this.treasury(), 200n * TNK)
    await cluster.expect(
      'the deposit was credited',
      async () => (await this.user.query({ op: 'balance' })).balance
    )
  }

  #all() {
    return this.cluster.foremost.view(allTreasuries)
  }

  books() {
    return this.cluster.foremost.view(booksOf)
  }

  async treasuries() {
    return (await this.#all()).map(({ key }) => key.address)
  }

  async treasury() {
    return (await this.treasuries()).at(-1)
  }

  deposit(treasury, units) {
    this.msb.send(this.keys, treasury, units)
    this.#deposited += units
  }

  /** It does not wait: the outbox sees it through whatever comes next. */
  async send(command) {
    await this.user.run(command, { timeoutMs: 0 }).catch((error) => error.tx || Promise.reject(error))
  }

  decree(command) {
    return this.user.run(command, { timeoutMs: TIMEOUT_MS })
  }

  newAddress() {
    return this.msb.addressOf(keyPair(this.random.bytes()).publicKey)
  }

  withdraw(to = this.newAddress()) {
    return this.send({ op: 'withdraw', amount: this.random.integer(3 * CREDITS, 6 * CREDITS), to })
  }

  /** Somebody who kept every transfer that was ever signed sends them all again. True if one was executed. */
  revive() {
    this.oldTxvs.pop()?.()
    return [...this.msb.overheard.values()].filter((json) => this.msb.submit(json)).length > 0
  }

  /** What an admin does about a second payment. Any other reason to stop is a fault, and is left to show. */
  async #makeGood() {
    const { halt, arrears } = await this.user.view(booksOf)
    if (arrears !== '0') await this.decree({ op: 'treasury_fund', amount: creditsToCover(BigInt(arrears)) })
    else if (halt?.reason === 'paid_twice') await this.decree({ op: 'resume_withdrawals' })
    return !halt && arrears === '0'
  }

  mendMsb() {
    for (const node of this.msbNodes.values()) node.mend()
    this.msb.confirmsAtOnce = true
    this.msb.confirm()
  }

  async recover() {
    faults.heal(this)
    this.mendMsb()
    for (const { name, node } of this.indexers) if (!node) await this.cluster.start(name)
  }

  async comeToRest() {
    const { cluster, msb } = this
    await this.recover()
    await cluster.expect('every payment had ended', async () => {
      cluster.leap(100)
      const treasuries = await this.treasuries()
      const last = msb.transfers.findLast(
        ({ from, to }) => treasuries.includes(from) || treasuries.includes(to)
      )
      const isSent = (await this.user.status()).outbox === 0 && (await this.user.sync())
      const isIdle = async (ctx) =>
        (await booksOf(ctx)).cursor > last.position && !(await openPayments.first(ctx))
      const hasHeard = isSent && (await this.user.view(booksOf)).cursor > last.position
      return (
        hasHeard &&
        (await this.#makeGood()) &&
        (await this.user.view(isIdle)) &&
        cluster.foremost.view(isIdle)
      )
    })
  }

  /** The state is read before the MSB, so that the MSB is never the older of the two. */
  async record(isAtRest) {
    const state = await this.cluster.foremost.view(async (ctx) => {
      const events = []
      for await (const [, event] of eventJournal.from(ctx, 1)) events.push(event)
      const ofType = (wanted) => events.filter(({ type }) => type === wanted)
      const asked = ofType('withdrawal_requested').map(({ withdrawal_id }) => ({
        withdrawal_id: Number(withdrawal_id)
      }))
      const credits = ofType('deposited').reduce((sum, { amount }) => sum + BigInt(amount), 0n)
      return {
        events,
        treasuries: (await allTreasuries(ctx)).map(({ key }) => key.address),
        cursor: (await booksOf(ctx)).cursor,
        supply: await supply(ctx),
        withdrawals: await Promise.all(asked.map((id) => withdrawalGet.run(ctx, id))),
        haltedOn: ofType('withdrawals_halted').map(({ hash }) => hash),
        credited: credits * 10n ** 10n + (await uncreditedOf(ctx, this.address)),
        broken: await brokenInvariants(ctx)
      }
    })
    const balances = state.treasuries.map((address) => this.msb.balanceOf(address, { isConfirmed: false }))
    return { ...state, isAtRest, balances, transfers: this.msb.transfers, deposited: this.#deposited }
  }

  async close() {
    await this.cluster.close().finally(this.#folder.remove)
    await Promise.all([...this.msbNodes.values()].map((node) => node.close()))
  }
}
