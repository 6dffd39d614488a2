// What runs on a node of a backed subnet.
import { allTreasuries } from '../../contract/backing/books.ts'
import { creditsOf, least } from '../../contract/backing/msb.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import type { MsbNetwork } from '../../contract/membership/subnet.ts'
import { messageOf, type Node } from '../../protocol/index.ts'
import { type Duty, dutiesOf } from './duties.ts'
import { MsbClient } from './msb-client.ts'
import { OwnDeposits } from './own-deposits.ts'

const RETRY_MS = SECOND_MS

export class Gateway {
  readonly #node: Node
  readonly #msb: MsbClient | undefined
  readonly #deposits: OwnDeposits | undefined
  readonly #problems = new Map<string, string>()

  constructor(node: Node, network: MsbNetwork, msbRpc: string | undefined) {
    this.#node = node
    this.#msb = msbRpc === undefined ? undefined : new MsbClient(msbRpc, network)
    this.#deposits = this.#msb && new OwnDeposits(node, this.#msb)
    for (const [name, duty] of Object.entries(dutiesOf(node, this.#msb))) this.#keepUp(name, duty)
  }

  /** What keeps this node from its duties. */
  get problem(): string | undefined {
    return [...new Set(this.#problems.values())].join(' ') || undefined
  }

  get deposits(): OwnDeposits {
    if (this.#deposits) return this.#deposits
    const message =
      'Sending TNK takes an MSB node: start with --msb-rpc. Or send it from a wallet, to the address that /deposit shows.'
    throw new SuretyError('msb_unavailable', message)
  }

  /** The reserves as this node's own MSB node has them, in credits. Null without one. */
  async reservesOnMsb(): Promise<number | null> {
    const msb = this.#msb
    if (!msb) return null
    const all = await this.#node.view(allTreasuries)
    const balances = all.map(async ({ key, reserves }, at) => {
      const isActive = at === all.length - 1
      if (!isActive && reserves === '0') return 0n
      const balance = await msb.confirmedBalance(key.address)
      return isActive ? balance : least(balance, BigInt(reserves))
    })
    return creditsOf((await Promise.all(balances)).reduce((sum, balance) => sum + balance, 0n))
  }

  close(): void {
    this.#msb?.close()
  }

  /** A duty that fails is tried again, and says why once. */
  #keepUp(name: string, duty: Duty): void {
    const node = this.#node
    let failedAtMs = Number.NEGATIVE_INFINITY
    node.loop(`gateway ${name}`, async () => {
      // A rejection changes the state, which would wake this loop at once.
      if (Math.abs(node.now() - failedAtMs) < RETRY_MS) return failedAtMs + RETRY_MS
      try {
        const wakeAtMs = await duty()
        if (name !== 'signing' || wakeAtMs === undefined) this.#tell(name, undefined)
        return wakeAtMs
      } catch (error) {
        failedAtMs = node.now()
        if (!node.isClosing) this.#tell(name, messageOf(error))
        return failedAtMs + RETRY_MS
      }
    })
  }

  #tell(name: string, text: string | undefined): void {
    if (this.#problems.get(name) === text) return
    const notices = text === undefined ? [] : [{ type: 'gateway_problem', text }]
    if (text === undefined) this.#problems.delete(name)
    else {
      if (![...this.#problems.values()].includes(text)) this.#node.log.warn(text)
      this.#problems.set(name, text)
    }
    this.#node.setStandingNotices(`gateway ${name}`, notices)
  }
}
