// What this host has of each deal, with or without a slot. The record outlasts a restart, since the log
// does not say what a former host still holds, or how far a download got.
import { type Deal, pinsOf, requireDeal } from '../../contract/hosting/deal.ts'
import type { Pin } from '../../contract/hosting/pin.ts'
import { heldPinsOf, heldSignaturesOf } from '../../contract/hosting/vault.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import type { Reading } from '../../contract/kernel/context.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { errorCode, KeyedQueue, type LocalStore, type Node } from '../../protocol/index.ts'
import type { Label } from '../vaults/labels.ts'
import type { Budget } from './budget.ts'
import { type Accepted, MIN_BLOCK_BYTES, spaceFor } from './commitment.ts'
import { type CoreStore, topicOf } from './core-store.ts'
import type { Order } from './downloads.ts'

/** After these, the blocks that have come are as good as ever. */
const INTERRUPTIONS = new Set<unknown>(['download_stalled', 'deal_changed', 'low_disk_space', 'not_synced'])
/** A disk is slow to give space back, so a download has room made for this many times what has come. */
const ROOM_AHEAD = 2

export interface Copy extends Accepted {
  /** The latest version of which it has every block. This is what readers are shown. */
  readonly whole?: {
    readonly version: number
    readonly cores: readonly Pin[]
    /** Each author's, in hex; null where none is known. */
    readonly signatures: readonly (string | null)[]
    /** Set if it is a shard. */
    readonly label?: Label | undefined
  }
  /** Cores of which it has more than that, or is fetching more. */
  readonly partial?: readonly Pin[]
}

/** The longest pin of each core. */
function longestOf(pins: readonly Pin[]): Pin[] {
  const byKey = new Map<string, Pin>()
  for (const pin of pins) if (pin.length > (byKey.get(pin.key)?.length ?? 0)) byKey.set(pin.key, pin)
  return [...byKey.values()]
}

/** Those of `pins` that go further than `cores` do. */
function beyond(cores: readonly Pick<Pin, 'key' | 'length'>[], pins: readonly Pin[]): Pin[] {
  return pins.filter((pin) => !cores.some(({ key, length }) => key === pin.key && length >= pin.length))
}

function coresOf({ whole, partial = [] }: Copy): Pin[] {
  return longestOf([...(whole?.cores ?? []), ...partial])
}

function spaceOf(cores: readonly Pin[]): number {
  return spaceFor([{ cores, growthBytes: 0 }])
}

async function labelOf(ctx: Reading, deal: Deal, version: number, shard: number): Promise<Label | undefined> {
  const { vault } = deal.terms
  if (!vault) return undefined
  const [[drive], [pin]] = await Promise.all([
    pinsOf(ctx, deal.id, version),
    heldPinsOf(ctx, deal, version, shard)
  ])
  return (
    drive &&
    pin && {
      topic: topicOf(drive),
      salt: vault.salt,
      need: vault.need,
      shard,
      key: pin.key,
      length: pin.length
    }
  )
}

export class Copies {
  readonly #node: Node
  readonly #coreStore: CoreStore
  readonly #budget: Budget
  readonly #rows: LocalStore<Copy>
  readonly #copies = new Map<number, Copy>()
  readonly #fetching = new Set<number>()
  /** For each deal's latest download, the room that each of its cores has earned. */
  readonly #arrived = new Map<number, Map<string, number>>()
  readonly #queue = new KeyedQueue<number>()

  constructor(node: Node, coreStore: CoreStore, budget: Budget) {
    this.#node = node
    this.#coreStore = coreStore
    this.#budget = budget
    this.#rows = node.local('hosted copies')
  }

  get dealIds(): number[] {
    return [...this.#copies.keys()]
  }

  /** What they all take once they are whole. */
  get bytes(): number {
    return spaceOf(this.#cores)
  }

  /** What is kept beyond the host's promises, and gives way to a deal that pays. */
  get spareBytes(): number {
    return this.#budget.bytesWith(this.#cores) - this.#budget.usedBytes
  }

  get(dealId: number): Copy | undefined {
    return this.#copies.get(dealId)
  }

  /** Which of a vault's shards it has, in whole or in part, for whichever deal. */
  shardsAmong(shards: readonly Pin[]): number[] {
    const keys = new Set(this.#cores.map(({ key }) => key))
    return shards.flatMap(({ key }, shard) => (keys.has(key) ? [shard] : []))
  }

  /** Deletes the deal's copy if it is of another shard than this. */
  async dropOtherShard(dealId: number, [shard]: readonly Pin[]): Promise<void> {
    if (coresOf(this.get(dealId) ?? {}).some(({ key }) => key !== shard?.key)) await this.drop(dealId)
  }

  /** Serves again what the last run held. */
  async load(): Promise<void> {
    for await (const [key, copy] of this.#rows.scan()) this.#copies.set(Number(key), copy)
    for (const [dealId, copy] of this.#copies) await this.#apply(dealId, copy)
  }

  /** Runs a download of these cores. If it is only interrupted, the blocks that fit their pins stay. */
  async fetch<Result>(
    { dealId, cores, sound = [] }: Pick<Order, 'dealId' | 'cores' | 'sound'>,
    download: (onBlock: (pin: Pin, bytes: number) => void) => Promise<Result>
  ): Promise<Result> {
    const partial = [...(this.get(dealId)?.partial ?? []), ...cores]
    const arrived = new Map(sound.map((pin) => [pin.key, spaceOf([pin])]))
    this.#arrived.set(dealId, arrived)
    this.#fetching.add(dealId)
    try {
      await this.update(dealId, { partial })
      return await download(({ key }, bytes) => {
        arrived.set(key, (arrived.get(key) ?? 0) + ROOM_AHEAD * Math.max(bytes, MIN_BLOCK_BYTES))
      })
    } catch (error) {
      if (this.#node.isClosing) throw error
      const kept = INTERRUPTIONS.has(errorCode(error)) ? await this.#coreStore.matching(partial) : []
      await this.update(dealId, { partial: longestOf(kept) })
      throw error
    } finally {
      this.#fetching.delete(dealId)
    }
  }

  /** Shows readers this version, unless they are shown a later one. Resolves once attestors can connect. */
  async serve(deal: Deal, least: number, replica: number): Promise<void> {
    const dealId = deal.id
    const { whole, partial = [] } = this.get(dealId) ?? {}
    const version = Math.max(least, whole?.version ?? 0)
    if (version === whole?.version && !whole.signatures.includes(null)) return
    const [cores, logged, label] = await this.#node.view((ctx) =>
      Promise.all([
        heldPinsOf(ctx, deal, version, replica),
        heldSignaturesOf(ctx, deal, version, replica),
        labelOf(ctx, deal, version, replica)
      ])
    )
    const known = version === whole?.version ? whole.signatures : []
    // The cores have to be open before their signatures can be looked for.
    if (!whole) await this.update(dealId, { partial: longestOf([...partial, ...cores]) })
    const signatures = await Promise.all(
      cores.map(async (pin, at) => {
        const signature = await this.#coreStore.signatureOf(pin, logged[at])
        return known[at] ?? (signature ? toHex(signature) : this.#signatureHeld(pin))
      })
    )
    await this.update(dealId, {
      whole: { version, cores, signatures, label },
      partial: beyond(cores, partial)
    })
  }

  update(dealId: number, change: Copy): Promise<void> {
    return this.#set(dealId, { ...this.get(dealId), ...change })
  }

  /** Deletes the blocks that no other deal needs. */
  drop(dealId: number): Promise<void> {
    this.#arrived.delete(dealId)
    return this.#set(dealId, undefined)
  }

  /**
   * Deletes spare data until the blocks that are here fit, or none is left. Begun downloads go first.
   * A promise of blocks counts for nothing: it costs a sponsor nothing, and a spare copy may be somebody's last.
   */
  async shrinkTo(mostBytes: number): Promise<void> {
    const isOver = () => this.#presentBytes > mostBytes
    for (const dealId of this.dealIds) {
      const { partial = [] } = this.get(dealId) ?? {}
      const isUnpromised = beyond(this.#budget.get(dealId)?.cores ?? [], partial).length > 0
      if (isUnpromised && !this.#fetching.has(dealId) && isOver()) await this.update(dealId, { partial: [] })
    }
    for (const dealId of this.dealIds) {
      if (this.#isSpare(dealId) && isOver() && !this.#isPromised(dealId)) await this.drop(dealId)
    }
  }

  /** A key can serve only one fork. Anybody can pin one that does not exist, so a whole copy gives way only to its own sponsor. */
  async dropOtherForks({ terms }: Deal, cores: readonly Pin[]): Promise<void> {
    const isRival = (pin: Pin) => cores.some(({ key, fork }) => key === pin.key && fork !== pin.fork)
    const rivals = [...this.#copies].filter(([, copy]) => coresOf(copy).some(isRival))
    for (const [dealId, { whole }] of rivals) {
      const other = await this.#node.view((ctx) => requireDeal(ctx, dealId))
      if (this.#isSpare(dealId) && (!whole || other.terms.sponsor === terms.sponsor)) continue
      const message = `This host keeps another fork of that core for deal ${dealId}, and a key can serve only one.`
      throw new SuretyError('other_fork', message)
    }
    for (const [dealId] of rivals) if (this.#isSpare(dealId)) await this.drop(dealId)
  }

  get #cores(): Pin[] {
    return [...this.#copies.values()].flatMap(coresOf)
  }

  /** What an earlier run had begun counts in full. */
  get #presentBytes(): number {
    const cores = [...this.#copies].flatMap(([dealId, { whole, partial = [] }]) => {
      const arrived = this.#arrived.get(dealId)
      const begun = partial.map((pin) =>
        arrived ? { ...pin, length: 0, bytes: Math.min(spaceOf([pin]), arrived.get(pin.key) ?? 0) } : pin
      )
      return [...(whole?.cores ?? []), ...begun]
    })
    return spaceOf(cores)
  }

  /** Whether another deal, such as its renewal, is promised all of this copy: deleting it would free nothing. */
  #isPromised(dealId: number): boolean {
    return this.#budget.bytesWith(coresOf(this.get(dealId) ?? {})) === this.#budget.usedBytes
  }

  #isSpare(dealId: number): boolean {
    return !this.#budget.get(dealId) && !this.#fetching.has(dealId)
  }

  /** The core may have grown since, for this deal or another, and then has a later signature only. */
  #signatureHeld({ key, hash }: Pin): string | null {
    for (const { whole } of this.#copies.values()) {
      const signature =
        whole?.signatures[whole.cores.findIndex((pin) => pin.key === key && pin.hash === hash)]
      if (signature) return signature
    }
    return null
  }

  async #set(dealId: number, copy: Copy | undefined): Promise<void> {
    if (JSON.stringify(copy) === JSON.stringify(this.get(dealId))) return
    if (copy) this.#copies.set(dealId, copy)
    else this.#copies.delete(dealId)
    await this.#queue.run(dealId, async () => {
      const latest = this.get(dealId)
      await this.#apply(dealId, latest ?? {})
      await this.#rows.write([[String(dealId), latest]])
    })
  }

  async #apply(dealId: number, copy: Copy): Promise<void> {
    const { cores = [], signatures = [], label } = copy.whole ?? {}
    const held = cores.map((pin, at) => {
      const signature = signatures[at]
      return { ...pin, label, signature: typeof signature === 'string' ? fromHex(signature) : null }
    })
    await this.#coreStore.keep(dealId, coresOf(copy), held)
  }
}
