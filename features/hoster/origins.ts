// Which copy a host goes for, and where that comes from. A mirror's comes from whoever has the data.
// A shard comes from the host that is handing it over, or else from somebody who can make it.
import { type Deal, requireDeal, vacantReplica, vacantReplicas } from '../../contract/hosting/deal.ts'
import { hasFailedLatest, hasPassed, type Slot } from '../../contract/hosting/slot.ts'
import { heldPinsOf, shardsOf } from '../../contract/hosting/vault.ts'
import type { Address } from '../../contract/kernel/address.ts'
import { errorCode, type Node } from '../../protocol/index.ts'
import type { Copies } from './copies.ts'
import type { CoreStore } from './core-store.ts'
import type { Order } from './downloads.ts'
import type { Supplies, Supply, Wish } from './supplies.ts'

export interface Plan {
  readonly version: number
  /** It makes no difference to a mirror. */
  readonly replica: number
}

type Source = Pick<Order, 'sources' | 'supply' | 'isWanted'>

export interface Origin extends Plan {
  readonly source: Source
  /** Who makes the shard, unless that is its sponsor. */
  readonly encoder?: Address | undefined
}

export class Origins {
  readonly #node: Node
  readonly #coreStore: CoreStore
  readonly #copies: Copies
  readonly #supplies: Supplies

  constructor(node: Node, coreStore: CoreStore, copies: Copies, supplies: Supplies) {
    this.#node = node
    this.#coreStore = coreStore
    this.#copies = copies
    this.#supplies = supplies
  }

  /** What this host or the others hold can be had with the sponsor away. The rest follows as growth. */
  async planFor(deal: Deal, failures: number): Promise<Plan> {
    const replica = deal.terms.vault ? ((await this.#ownShard(deal)) ?? vacantReplica(deal) ?? 0) : 0
    const { whole } = this.#copies.get(deal.id) ?? {}
    if (whole && whole.version >= deal.leastVersion && (whole.label?.shard ?? 0) === replica) {
      return { replica, version: whole.version }
    }
    const held = this.#holders(deal, replica)
      .filter(hasPassed)
      .map(({ version }) => version)
    if (held.length > 0) return { replica, version: Math.max(...held) }
    return { replica, version: failures % 2 === 1 ? deal.leastVersion : deal.version }
  }

  /** A supplier may change the plan: it knows which shards others are fetching, and which version it can make. */
  async withNewCopy<Result>(
    deal: Deal,
    plan: Plan,
    failures: number,
    use: (origin: Origin) => Promise<Result>
  ): Promise<Result> {
    const vacant = async () => vacantReplicas(await this.#node.view((ctx) => requireDeal(ctx, deal.id)))
    const isOpen = async () => (await vacant()).length > 0
    const holders = this.#holders(deal, plan.replica).filter(hasPassed)
    // An author who has signed two histories may have been the first to answer last time.
    if (!deal.terms.vault)
      return use(this.#direct(deal, plan, isOpen, failures % 2 === 1 && holders.length > 0))

    const originOf = (chosen: Plan) =>
      this.#direct(deal, chosen, async () => (await vacant()).includes(chosen.replica))
    const isHandedOver = failures === 0 && holders.some((slot) => !hasFailedLatest(slot))
    const supplied = async () => {
      const wish = { least: deal.leastVersion, shard: await this.#ownShard(deal), isWanted: isOpen }
      return this.#supplied(deal, wish, originOf, use)
    }
    if (!isHandedOver && !(await this.#holds(deal, plan))) return supplied()
    return use(originOf(plan)).catch((error) => {
      // Its host has gone without having missed a challenge yet, or this host's own copy is damaged.
      if (errorCode(error) !== 'download_stalled') throw error
      return supplied()
    })
  }

  async withGrowth<Result>(
    deal: Deal,
    slot: Slot,
    isWanted: Wish['isWanted'],
    use: (origin: Origin) => Promise<Result>
  ): Promise<Result> {
    const plan = { version: deal.version, replica: slot.replica }
    const originOf = (chosen: Plan) => this.#direct(deal, chosen, isWanted)
    if (!deal.terms.vault || (await this.#holds(deal, plan))) return use(originOf(plan))
    return this.#supplied(deal, { least: slot.version + 1, shard: slot.replica, isWanted }, originOf, use)
  }

  /** A copy is mostly sound, so a supplier is sought only once a block is found missing. */
  async withMending<Result>(
    deal: Deal,
    slot: Slot,
    isWanted: Wish['isWanted'],
    use: (source: Source) => Promise<Result>
  ): Promise<Result> {
    const { source } = this.#direct(deal, slot, isWanted)
    if (!deal.terms.vault) return use(source)
    let finding: Promise<Supply> | undefined
    let isOver = false
    const supply = async (onProgress: () => void) => {
      const wish = { least: slot.version, shard: slot.replica, onProgress }
      finding = this.#supplies.find(deal, { ...wish, isWanted: async () => !isOver })
      return (await finding).connection
    }
    try {
      return await use({ ...source, supply })
    } finally {
      isOver = true
      finding?.then(({ connection }) => connection.destroy()).catch(() => {})
    }
  }

  async #supplied<Result>(
    deal: Deal,
    wish: Wish,
    originOf: (plan: Plan) => Origin,
    use: (origin: Origin) => Promise<Result>
  ): Promise<Result> {
    const { shard: replica, version, supplier, connection } = await this.#supplies.find(deal, wish)
    try {
      const source = { ...originOf({ replica, version }).source, supply: async () => connection }
      const encoder = supplier === deal.terms.sponsor ? undefined : supplier
      const result = await use({ replica, version, source, encoder })
      this.#supplies.forget(deal.id)
      return result
    } finally {
      connection.destroy()
    }
  }

  #direct(deal: Deal, { version, replica }: Plan, isWanted: Wish['isWanted'], isExclusive = false): Origin {
    const servers = this.#holders(deal, replica).map(({ server }) => server)
    return { version, replica, source: { sources: { servers, isExclusive }, isWanted } }
  }

  /** The other hosts that have the same bytes. */
  #holders({ slots, terms }: Deal, replica: number): Slot[] {
    const others = slots.filter(({ host }) => host !== this.#node.identity.address)
    return others.filter((slot) => !terms.vault || slot.replica === replica)
  }

  /** A vacant one of which this host has something. */
  async #ownShard(deal: Deal): Promise<number | undefined> {
    const own = this.#copies.shardsAmong(await this.#node.view((ctx) => shardsOf(ctx, deal.id, deal.version)))
    return vacantReplicas(deal).find((replica) => own.includes(replica))
  }

  async #holds(deal: Deal, { version, replica }: Plan): Promise<boolean> {
    return this.#coreStore.holds(await this.#node.view((ctx) => heldPinsOf(ctx, deal, version, replica)))
  }
}
