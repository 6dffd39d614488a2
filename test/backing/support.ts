// The real contract and the indexers' real duties against the stand-in MSB, with time and turns in the test's hands.
import { onTestFinished } from 'vitest'
import { targetOf } from '../../app/terminal/index.ts'
import { allTreasuries } from '../../contract/backing/books.ts'
import { publicKeyOf } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { runLine } from '../../features/commands/run.ts'
import { dutiesOf } from '../../features/gateway/duties.ts'
import { MsbClient } from '../../features/gateway/msb-client.ts'
import { showReply } from '../../features/results/reply.ts'
import { Ledger, TNK } from '../../harness/msb/ledger.js'
import { MsbNode } from '../../harness/msb/node.js'
import { hash } from '../../runtime/holepunch/crypto.ts'
import { person, TestSubnet } from '../support/contract.ts'

export { FEE, TNK } from '../../harness/msb/ledger.js'

/** Credits in a TNK, and in the MSB's fee. */
export const CREDITS = 100_000_000
export const FEE_CREDITS = 3_000_000

const ROUND_MS = 1000
const MAX_ROUNDS = 150

/** What the prompt shows for a line. */
export async function typed(peer, line) {
  const lines = showReply(await runLine(line, targetOf(peer)), { columns: 200, nowMs: Date.now() })
  return lines.map(({ text }) => text.replace(/ +/g, ' ').trim()).join('\n')
}

export class BackedSubnet extends TestSubnet {
  /** By name: each indexer's keys, MSB node and duties. */
  members = new Map()
  /** Every command that a member has sent, with its `by`. */
  sent = []
  #turn = Promise.resolve()

  static async found({ indexers = 3, network = 'mainnet' } = {}) {
    const subnet = new BackedSubnet()
    Object.assign(subnet, { network, msb: new Ledger({ network }) })
    const genesis = {
      rules: 2,
      founder: subnet.admin.address,
      supply: 5,
      unit: 'credits',
      msbNetwork: network
    }
    await subnet.append([], { genesis })
    await subnet.#enlist(subnet.admin)
    while (subnet.members.size < indexers) await subnet.addIndexer(`indexer ${subnet.members.size + 1}`)
    if (indexers > 1) await subnet.until(() => subnet.treasury())
    return subnet
  }

  async addIndexer(name) {
    return this.#enlist(await super.addIndexer(name))
  }

  async #enlist(who) {
    const member = { ...who, node: await new MsbNode(this.msb).listen(), isUp: true, failures: [] }
    onTestFinished(() => member.node.close())
    this.members.set(who.name, member)
    this.restart(member)
    return member
  }

  /** It keeps nothing but its account's key, as if it had been restored from its phrase. */
  restart(member) {
    const { address, publicKey, secretKey } = member
    const derive = (purpose) => hash([Buffer.from(purpose), secretKey])
    const node = {
      identity: { address, keyPair: { publicKey, secretKey }, derive },
      subnet: this.key,
      log: { warn: () => {} },
      now: () => this.nowMs,
      view: async (read) => read({ ...(await this.context()), caller: address }),
      transact: (op, args) => this.#transact(member, { op: op.name, ...args })
    }
    Object.assign(member, {
      isUp: true,
      duties: dutiesOf(node, new MsbClient(member.node.url, this.network))
    })
  }

  /** A member's `tamper` may change a command, or drop it by giving undefined. */
  #transact(member, meant) {
    const run = async () => {
      const command = member.tamper ? member.tamper(meant) : meant
      if (!command) return
      this.sent.push({ by: member.name, ...command })
      const result = await this.tx(member, command)
      if (!result.ok) throw new SuretyError(result.code, result.message)
    }
    const done = this.#turn.then(run)
    this.#turn = done.catch(() => {})
    return done
  }

  async append(txs, options) {
    const step = await super.append(txs, options)
    const seated = (await subnetOf(this)).indexers.map(({ address }) => address)
    this.indexers = this.indexers.filter(({ address }) => seated.includes(address))
    return step
  }

  /** A second passes, and each indexer that is up does each duty once. */
  async round(only = undefined) {
    await this.advance(ROUND_MS)
    for (const member of this.members.values()) {
      for (const [name, duty] of Object.entries(member.isUp ? member.duties : {})) {
        if (only && !only.includes(name)) continue
        await duty().catch((error) =>
          error instanceof SuretyError ? member.failures.push(error) : Promise.reject(error)
        )
      }
    }
  }

  async rounds(count, only) {
    for (let done = 0; done < count; done++) await this.round(only)
  }

  async until(look, only) {
    for (let rounds = 0; rounds < MAX_ROUNDS; rounds++) {
      const found = await look()
      if (found) return found
      await this.round(only)
    }
    throw new Error(`Waited in vain for ${look}: ${JSON.stringify(await this.status())}`)
  }

  status(caller) {
    return this.query({ op: 'treasury_get' }, caller)
  }

  async treasury() {
    return (await this.status()).treasury
  }

  /** Somebody with TNK on the MSB. `at` is the address there. */
  wallet(name, tnk = 10_000n) {
    const who = person(name)
    const at = this.msb.addressOf(who.publicKey)
    if (tnk > 0n) this.msb.fund(at, tnk * TNK)
    return { ...who, at }
  }

  /** Somebody who has deposited. */
  async depositor(name, tnk) {
    const who = this.wallet(name)
    const before = await this.balance(who)
    this.msb.send(who, await this.treasury(), tnk * TNK)
    await this.until(async () => (await this.balance(who)) > before)
    return who
  }

  async withdraw(who, tnk, to) {
    return (await this.must(who, { op: 'withdraw', amount: tnk * CREDITS, to: to?.address })).withdrawal_id
  }

  async stateOf(withdrawal_id) {
    return (await this.query({ op: 'withdrawal_get', withdrawal_id })).state
  }

  untilState(id, state, only) {
    return this.until(async () => (await this.stateOf(id)) === state, only)
  }

  eachNode(change) {
    for (const { node } of this.members.values()) change(node)
  }

  /** Runs a withdrawal until it is signed, with every broadcast lost. Gives the transfer as anybody could send it. */
  async signedButLost(id) {
    this.eachNode((node) => Object.assign(node.broadcasts, { isDelivered: false, status: 200 }))
    await this.untilState(id, 'sent')
    const { hash } = await this.query({ op: 'withdrawal_get', withdrawal_id: id })
    return this.until(() => this.msb.overheard.get(hash))
  }

  /** What is wrong, by the contract's invariants and by the MSB's own balances. */
  async faults() {
    const faults = await this.brokenInvariants()
    for (const { id, key, held } of await allTreasuries(this)) {
      const actual = this.msb.balanceOf(this.msb.addressOf(publicKeyOf(key.address)))
      if (actual !== BigInt(held)) faults.push(`treasury ${id} holds ${actual}, and the books say ${held}`)
    }
    return faults
  }
}
