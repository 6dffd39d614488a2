// Finds somebody who can make a vault's shard for this host: its sponsor, or else one of its encoders.

import { type Deal, requireDeal, slotOf, vacantReplicas } from '../../contract/hosting/deal.ts'
import { readyEncodersOf } from '../../contract/hosting/encoders.ts'
import { shardsOf } from '../../contract/hosting/vault.ts'
import { type Address, publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { SECOND_MS, span } from '../../contract/kernel/words.ts'
import { type Node, pause, within } from '../../protocol/index.ts'
import { keyPair, sign } from '../../runtime/holepunch/crypto.ts'
import { type Connection, isAnswered } from '../../runtime/holepunch/swarm.ts'
import { askerDigest, type Delivery, openSupply } from '../vaults/supply.ts'
import { dealChanged } from './downloads.ts'

const DIAL_MS = 5 * SECOND_MS
const LOOK_MS = SECOND_MS / 2
const ASK_AGAIN_MS = { first: SECOND_MS / 2, last: 8 * SECOND_MS }

export interface Wish {
  /** The oldest version that will do. */
  readonly least: number
  readonly shard: number | undefined
  isWanted(): Promise<boolean>
  onProgress?(): void
}

export interface Supply extends Delivery {
  readonly supplier: Address
  /** The shard's core replicates on it. The supplier keeps that shard for this host until it is closed. */
  readonly connection: Connection
}

function isUsable({ shard, version }: Delivery, deal: Deal, host: Address, { least }: Wish): boolean {
  const own = slotOf(deal, host)
  const isAllowed = own ? shard === own.replica : vacantReplicas(deal).includes(shard)
  return isAllowed && version >= least && version <= deal.version
}

export class Supplies {
  readonly #node: Node
  readonly #stallMs: number
  /** For each deal, those who have been tried, the latest last. So one that fails gives way to the next. */
  readonly #tried = new Map<number, Address[]>()

  constructor(node: Node, stallMs: number) {
    this.#node = node
    this.#stallMs = stallMs
  }

  /** Throws `download_stalled` or `deal_changed`. */
  async find(deal: Deal, wish: Wish): Promise<Supply> {
    const untilMs = Date.now() + this.#stallMs
    for (let pauseMs = ASK_AGAIN_MS.first; ; pauseMs = Math.min(2 * pauseMs, ASK_AGAIN_MS.last)) {
      for (const supplier of await this.#suppliersOf(deal)) {
        const supply = await this.#ask(deal, supplier, wish)
        if (!supply) continue
        const others = this.#tried.get(deal.id)?.filter((each) => each !== supplier) ?? []
        this.#tried.set(deal.id, [...others, supplier])
        return supply
      }
      if (Date.now() + pauseMs > untilMs) break
      await pause(pauseMs)
    }
    const advice = 'Its sponsor must be online, or an encoder and enough of its hosts.'
    throw new SuretyError(
      'download_stalled',
      `Nobody has offered a shard for ${span(this.#stallMs)}. ${advice}`
    )
  }

  /** The latest supply was good. */
  forget(dealId: number): void {
    this.#tried.delete(dealId)
  }

  /** Hosts of one deal ask in one order, so that one supplier shares out the shards. Deals start at different encoders. */
  async #suppliersOf(deal: Deal): Promise<Address[]> {
    const encoders = await this.#node.view((ctx) => readyEncodersOf(ctx, deal))
    const first = deal.id % Math.max(encoders.length, 1)
    const tried = this.#tried.get(deal.id) ?? []
    return [deal.terms.sponsor, ...encoders.slice(first), ...encoders.slice(0, first)].sort(
      (a, b) => tried.indexOf(a) - tried.indexOf(b)
    )
  }

  async #requireWanted({ isWanted }: Wish): Promise<void> {
    if (this.#node.isClosing || !(await isWanted())) throw dealChanged()
  }

  async #ask(deal: Deal, supplier: Address, wish: Wish): Promise<Supply | undefined> {
    const node = this.#node
    await this.#requireWanted(wish)
    const dialling = keyPair()
    const connection = node.network.swarm.dht
      .connect(publicKeyOf(supplier), { keyPair: dialling })
      .on('error', () => {})
    let supply: Supply | undefined
    try {
      const isReached = await within(node.networkTimeoutMs(DIAL_MS), isAnswered(connection))
      const delivery = isReached ? await this.#order(deal, connection, wish) : undefined
      const now = await node.view((ctx) => requireDeal(ctx, deal.id))
      if (delivery && isUsable(delivery, now, node.identity.address, wish))
        supply = { ...delivery, supplier, connection }
      return supply
    } finally {
      if (!supply) connection.destroy()
    }
  }

  /** Waits for as long as the supplier gets on with a vault of this size. */
  async #order(deal: Deal, connection: Connection, wish: Wish): Promise<Delivery | undefined> {
    const { address: host, keyPair: own } = this.#node.identity
    const [{ length = 0 } = {}] = await this.#node.view((ctx) => shardsOf(ctx, deal.id, deal.version))
    let heard = { stripes: 0, atMs: Date.now() }
    const answer = new Promise<Delivery | 'refused'>((resolve) => {
      const progress = (stripes: number) => {
        if (stripes <= heard.stripes || stripes > length) return
        heard = { stripes, atMs: Date.now() }
        wish.onProgress?.()
      }
      const messages = openSupply(connection, {
        progress,
        delivery: resolve,
        close: () => resolve('refused')
      })
      const signature = toHex(sign(askerDigest(connection.publicKey), own.secretKey))
      if (messages)
        messages.order.send({ dealId: deal.id, host, signature, least: wish.least, shard: wish.shard })
      else resolve('refused')
    })
    while (Date.now() < heard.atMs + this.#stallMs) {
      const delivery = await within(LOOK_MS, answer)
      if (delivery) return delivery === 'refused' ? undefined : delivery
      await this.#requireWanted(wish)
    }
    return undefined
  }
}
