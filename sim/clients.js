// The accounts, and how their transactions reach the nodes: late, twice, and again until one answers.
import { addressOf, fromHex } from '../dist/contract/kernel/address.js'
import { decodeTransaction, idOf } from '../dist/contract/transaction.js'
import { keyPair } from '../dist/runtime/holepunch/crypto.js'
import { sleep, Violation } from './support.js'

const ACCOUNTS = 24
const RETRY_MS = 1000
const MAX_DELAY_MS = 120
const UNTIL_ANSWERED = { timeoutMs: Number.POSITIVE_INFINITY }

export class Clients {
  /** Whatever a node called final: `{ by, tx }` with `data`, or with the `code` of a rejection. */
  answers = []
  /** Transactions that have no answer yet. */
  unanswered = new Set()
  #cluster
  #random
  #answered = []
  #isClosed = false

  constructor(cluster, random) {
    this.#cluster = cluster
    this.#random = random.fork('delivery')
    this.accounts = Array.from({ length: ACCOUNTS }, (_, number) => {
      const seed = random.fork(`account ${number}`).bytes()
      return { seed, address: addressOf(keyPair(seed).publicKey), nonce: 0 }
    })
  }

  accountOf(address) {
    return this.accounts.find((account) => account.address === address)
  }

  /** Several commands are rivals for one nonce, as when a key is used on two devices. */
  send(account, ...commands) {
    const nonce = account.nonce++
    for (const command of commands) {
      const bytes = this.#cluster.foremost.sign(command, { nonce, seed: account.seed })
      const tx = idOf(decodeTransaction(fromHex(this.#cluster.subnet), bytes).tx)
      void this.#deliver({ op: command.op, tx, bytes })
    }
  }

  /** The admin is either the first account alone or two of the first three, so this serves in both cases. */
  sendAsAdmin(command) {
    for (const account of this.accounts.slice(0, 2)) this.send(account, command)
  }

  /** From a node's own account, through its outbox. */
  run({ name, node }, command) {
    return this.#note(name, node.run(command, UNTIL_ANSWERED))
  }

  /** Sends one that is final already, as a peer that is slow to forward might. */
  replay() {
    const parcel = this.#random.pick(this.#answered)
    if (parcel) this.#submit(parcel, this.#random.pick(this.#cluster.running))
  }

  close() {
    this.#isClosed = true
  }

  async #deliver(parcel) {
    const random = this.#random
    const tried = new Set()
    this.unanswered.add(parcel)
    if (random.oneIn(40)) await sleep(random.integer(1, MAX_DELAY_MS))

    for (let copies = random.oneIn(4) ? 3 : 1; this.unanswered.has(parcel) && !this.#isClosed; copies = 1) {
      const untried = this.#cluster.running.filter(({ node }) => !tried.has(node))
      for (const machine of random.shuffled(untried).slice(0, copies)) {
        tried.add(machine.node)
        this.#submit(parcel, machine)
      }
      await sleep(RETRY_MS)
    }
  }

  async #submit(parcel, { name, node }) {
    const isAnswered = await this.#note(name, node.submit(parcel.bytes, UNTIL_ANSWERED))
    if (isAnswered && this.unanswered.delete(parcel)) this.#answered.push(parcel)
  }

  /** False if the node stopped first, or refused to sign. */
  async #note(by, outcome) {
    try {
      const { status, tx, data } = await outcome
      if (status === 'final') this.answers.push({ by, tx, data })
      return status === 'final'
    } catch (error) {
      if (error.tx) this.answers.push({ by, tx: error.tx, code: error.code })
      else if (error.name !== 'SuretyError')
        this.#cluster.fault ??= new Violation('clear errors', error.stack)
      return Boolean(error.tx)
    }
  }
}
