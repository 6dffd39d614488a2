// The same words are one account in Surety and another in a Trac wallet. Whoever opens the empty one is told so.
import { msbAddressOf } from '../../contract/backing/msb.ts'
import type { Address } from '../../contract/kernel/address.ts'
import { MINUTE_MS, SECOND_MS } from '../../contract/kernel/words.ts'
import { balance } from '../../contract/statements.ts'
import {
  loadIdentities,
  type Node,
  type NodeSettings,
  type PhraseReading,
  within
} from '../../protocol/index.ts'

const MSB_WAIT_MS = 3 * SECOND_MS

export class OtherReadings {
  readonly #node: Node
  readonly #msbRpc: string | undefined
  #readings: readonly PhraseReading[] = []
  #onMsb: Promise<PhraseReading | undefined> = Promise.resolve(undefined)
  #askedMsbAtMs = Number.NEGATIVE_INFINITY

  constructor(node: Node, msbRpc: string | undefined) {
    this.#node = node
    this.#msbRpc = msbRpc
  }

  /** The readings are kept until this account has money, since the phrase is given only once. */
  async watch(settings: NodeSettings): Promise<void> {
    const node = this.#node
    const memory = node.local<PhraseReading[]>('phrase')
    const given = await (await loadIdentities()).otherReadingsOf(settings)
    if (given.length > 0) await memory.write([['readings', given]])
    this.#readings = (await memory.get('readings')) ?? []
    if (this.#readings.length === 0) return

    let hasTold = false
    const loop = node.loop('other readings', async () => {
      if (await this.#hasCredits(node.identity.address)) {
        this.#readings = []
        node.setStandingNotices('other readings', [])
        loop.close()
        await memory.clear()
        return undefined
      }
      const text = hasTold ? undefined : await this.warning()
      if (text) {
        hasTold = true
        node.log.warn(text)
        node.setStandingNotices('other readings', [{ type: 'other_reading', text }])
        node.notify({ type: 'other_reading', text })
      }
      return hasTold ? undefined : node.now() + MINUTE_MS
    })
  }

  /** Defined if this account has no money, and another that its words make has some. */
  async warning(): Promise<string | undefined> {
    if (this.#readings.length === 0 || (await this.#hasCredits(this.#node.identity.address))) return undefined
    const say = ({ network, address, flags }: PhraseReading, where: string) =>
      `This account is empty, but its words also make ${msbAddressOf(network, address)}, which has money ${where}. To use that one, start a new store with ${flags}.`

    for (const other of this.#readings)
      if (await this.#hasCredits(other.address)) return say(other, 'on this subnet')
    if (this.#node.now() >= this.#askedMsbAtMs + MINUTE_MS) {
      this.#askedMsbAtMs = this.#node.now()
      this.#onMsb = this.#richerOnMsb()
    }
    const other = await within(MSB_WAIT_MS, this.#onMsb)
    return other && say(other, 'on the MSB')
  }

  async #hasCredits(address: Address): Promise<boolean> {
    const account = await this.#node.view((ctx) => balance.run(ctx, { address }))
    return account.balance + account.locked > 0
  }

  async #richerOnMsb(): Promise<PhraseReading | undefined> {
    if (this.#msbRpc === undefined) return undefined
    const { MsbClient } = await import('./msb-client.ts')
    for (const other of this.#readings) {
      const msb = new MsbClient(this.#msbRpc, other.network)
      // A node of the other network refuses the address, and one that is down is asked again later.
      const balanceOf = (address: Address) => msb.confirmedBalance(address).catch(() => undefined)
      if ((await balanceOf(other.address)) && (await balanceOf(this.#node.identity.address)) === 0n)
        return other
    }
    return undefined
  }
}
