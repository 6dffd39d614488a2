// Gives each host that asks the shard that it may have, and so keeps newcomers from all fetching the same one.
// It can make any block at any time, so it must never be the way in which a host answers a challenge.

import { slotsOwingProof } from '../../contract/hosting/challenge.ts'
import { type Deal, isOver, requireDeal, slotOf, vacantReplicas } from '../../contract/hosting/deal.ts'
import { isReplaceable, type Slot } from '../../contract/hosting/slot.ts'
import { requireEligible } from '../../contract/hosting/staking.ts'
import { shardsOf } from '../../contract/hosting/vault.ts'
import { fromHex, publicKeyOf } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { DAY_MS, MINUTE_MS, SECOND_MS, shortAddress } from '../../contract/kernel/words.ts'
import { accountOf } from '../../contract/ledger/accounts.ts'
import { isAdmitted } from '../../contract/membership/access.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { errorCode, messageOf, type Node, pause, TokenBucket } from '../../protocol/index.ts'
import { type ComputedCore, serveComputed } from '../../runtime/holepunch/computed-core.ts'
import { verify } from '../../runtime/holepunch/crypto.ts'
import { Protomux } from '../../runtime/holepunch/protomux.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import { vaultActivity } from '../vaults/activity.ts'
import type { Coding } from '../vaults/shard-trees.ts'
import { askerDigest, openSupply, type ShardOrder, SUPPLY } from '../vaults/supply.ts'
import { Rebuilder } from './rebuilder.ts'

const MAX_REBUILDERS = 16
const TICK_MS = SECOND_MS / 4
const IDLE_MS = 2 * MINUTE_MS
/** How often in a day a host may fetch again all that it is paid to keep. */
const MENDS_PER_DAY = 2

/** One host's fetching of one shard. */
interface Lease {
  readonly connection: Connection
  readonly order: ShardOrder
  readonly shard: number
  /** Hosts that ask while a deal stays as it is share one. */
  readonly rebuilder: Promise<Rebuilder>
  readonly dealState: string
  activeAtMs: number
}

const refusal = (why: string) => new SuretyError('not_authorized', why)

async function lengthHeldBy(ctx: QueryContext, deal: Deal, { version }: Slot): Promise<number> {
  return (await shardsOf(ctx, deal.id, version))[0]?.length ?? 0
}

/**
 * A host that has missed its latest challenge has paid for its loss, and may mend even while the next is open.
 * One that is being replaced is no reason to keep its successor waiting, once the attestors have failed it.
 */
async function isWithheld(ctx: QueryContext, { order, shard }: Lease, block: number): Promise<boolean> {
  const deal = await requireDeal(ctx, order.dealId)
  for (const slot of deal.slots) {
    const isAnswering = slot.replica === shard && slot.openChecks > 0 && slot.missesInRow === 0
    if (!isAnswering || block >= (await lengthHeldBy(ctx, deal, slot))) continue
    const isSuccessor = slot.host !== order.host && isReplaceable(deal, slot)
    if (!isSuccessor || !(await slotsOwingProof(ctx, deal)).has(slot.id)) return true
  }
  return false
}

export class Supplier {
  readonly counts = { stripes_read: 0, sent_bytes: 0 }
  /** The deals whose shards do not fit together. */
  readonly misfits = new Set<number>()
  readonly #node: Node
  readonly #encodes: (ctx: QueryContext) => Promise<boolean>
  readonly #leases = new Set<Lease>()
  readonly #mends = new Map<string, TokenBucket>()
  readonly #closing = new Set<Promise<void>>()

  constructor(node: Node, encodes: (ctx: QueryContext) => Promise<boolean>) {
    this.#node = node
    this.#encodes = encodes
    node.network.onConnection((connection) =>
      Protomux.from(connection).pair(SUPPLY, () => this.#listen(connection))
    )
  }

  get supplying() {
    return [...this.#leases].map(({ order, shard }) => ({
      hosting_id: String(order.dealId),
      slot: shard,
      host: order.host
    }))
  }

  async close(): Promise<void> {
    for (const lease of this.#leases) this.#end(lease)
    await Promise.all(this.#closing)
  }

  #listen(connection: Connection): void {
    let hasOrdered = false
    const messages = openSupply(connection, {
      order: (order) => {
        if (hasOrdered || !messages) return
        hasOrdered = true
        this.#supply(connection, order, messages).catch((error) => this.#fail(connection, order, error))
      },
      close: () => connection.destroy()
    })
  }

  #fail(connection: Connection, { dealId }: ShardOrder, error: unknown): void {
    connection.destroy()
    this.#node.log.debug(`encoder: deal ${dealId}: ${messageOf(error)}`)
    if (errorCode(error) !== 'false_data' || this.misfits.has(dealId)) return
    this.misfits.add(dealId)
    const text = `The shards that deal ${dealId} pins do not fit together, so this node does not repair it.`
    this.#node.notify({ type: 'vault_misfit', hosting_id: String(dealId), text })
  }

  async #supply(
    connection: Connection,
    order: ShardOrder,
    messages: NonNullable<ReturnType<typeof openSupply>>
  ) {
    const { deal, coding } = await this.#node.view((ctx) => this.#requireEntitled(ctx, connection, order))
    if (connection.destroying) return
    const lease = this.#lease(connection, order, deal, coding)
    connection.once('close', () => this.#end(lease))
    const rebuilder = await lease.rebuilder
    if (rebuilder.version < order.least) throw refusal(`Version ${order.least} is not to be had.`)

    let told = 0
    const timer = setInterval(() => {
      if (rebuilder.stripesRead > told) {
        told = rebuilder.stripesRead
        lease.activeAtMs = Date.now()
        messages.progress.send(told)
      }
      if (Date.now() > lease.activeAtMs + IDLE_MS) connection.destroy()
      if (connection.destroying) clearInterval(timer)
    }, TICK_MS)
    const core = await rebuilder.core(lease.shard)
    if (connection.destroying) return
    serveComputed(connection, await this.#guarded(lease, deal, core), (error) =>
      this.#fail(connection, order, error)
    )
    messages.delivery.send({ shard: lease.shard, version: rebuilder.version })
  }

  async #requireEntitled(
    ctx: QueryContext,
    { remotePublicKey }: Connection,
    { dealId, host, signature }: ShardOrder
  ) {
    if (!verify(askerDigest(remotePublicKey), fromHex(signature), publicKeyOf(host)))
      throw refusal('A false order.')
    const deal = await requireDeal(ctx, dealId)
    const { vault, sponsor, replicas } = deal.terms
    if (!vault || isOver(deal) || this.misfits.has(dealId))
      throw refusal('It is no running vault that can be repaired.')
    if (sponsor !== ctx.caller && !(await this.#encodes(ctx))) throw refusal('This node is no encoder.')
    if (!slotOf(deal, host)) {
      if (!isAdmitted(await subnetOf(ctx), host, await accountOf(ctx, host)))
        throw refusal('A stranger asks.')
      await requireEligible(ctx, deal, host)
    }
    return { deal, coding: { vault, sponsor, replicas } }
  }

  #lease(connection: Connection, order: ShardOrder, deal: Deal, coding: Coding): Lease {
    const ofDeal = () => [...this.#leases].filter((lease) => lease.order.dealId === deal.id)
    for (const earlier of ofDeal()) if (earlier.order.host === order.host) this.#end(earlier)

    const others = ofDeal()
    const fetchers = (shard: number) =>
      shard === order.shard ? -1 : others.filter((each) => each.shard === shard).length
    const shard =
      slotOf(deal, order.host)?.replica ?? vacantReplicas(deal).sort((a, b) => fetchers(a) - fetchers(b))[0]
    if (shard === undefined) throw refusal('It has no free slot.')

    // A sponsor mostly has the drive, and then it makes no difference what the hosts have.
    const isOwn = coding.sponsor === this.#node.identity.address
    const dealState = [
      deal.version,
      ...(isOwn ? [] : deal.slots.map(({ id, version }) => `${id}.${version}`))
    ].join()
    const shared = others.find((each) => each.dealState === dealState)?.rebuilder
    const isBusy = new Set([...this.#leases].map((each) => each.rebuilder)).size >= MAX_REBUILDERS
    if (!shared && !isOwn && isBusy) throw refusal('This encoder is busy.')
    const rebuilder = shared ?? Rebuilder.open(this.#node, deal, coding)
    const lease = { connection, order, shard, rebuilder, dealState, activeAtMs: Date.now() }
    this.#leases.add(lease)
    return lease
  }

  #end(lease: Lease): void {
    lease.connection.destroy()
    if (!this.#leases.delete(lease) || [...this.#leases].some((each) => each.rebuilder === lease.rebuilder))
      return
    const closing: Promise<void> = lease.rebuilder
      .then(async (rebuilder) => {
        await rebuilder.close()
        this.counts.stripes_read += rebuilder.stripesRead
      })
      .catch(() => {})
      .finally(() => this.#closing.delete(closing))
    this.#closing.add(closing)
  }

  /** The same core, less what would let a host do without its shard. */
  async #guarded(lease: Lease, deal: Deal, core: ComputedCore): Promise<ComputedCore> {
    const node = this.#node
    const { connection, order, shard } = lease
    const slot = slotOf(deal, order.host)
    const held = slot ? await node.view((ctx) => lengthHeldBy(ctx, deal, slot)) : 0
    const progress = node.progress(
      `Sending shard ${shard} of deal ${deal.id} to ${shortAddress(order.host)}`,
      'blocks'
    )
    connection.once('close', () => progress.finish())
    let sent = 0

    const block = async (index: number) => {
      while (!connection.destroying && (await node.view((ctx) => isWithheld(ctx, lease, index))))
        await pause(TICK_MS)
      if (index < held && !this.#mendsOf(order).take(1 / held))
        throw refusal('Its host has fetched it too often.')
      const bytes = await core.block(index)
      lease.activeAtMs = Date.now()
      this.counts.sent_bytes += bytes.length
      if (!connection.destroying) progress.update(Math.min(++sent, core.length - held), core.length - held)
      if (deal.terms.sponsor === node.identity.address) vaultActivity(node).fire()
      return bytes
    }
    return { ...core, block }
  }

  #mendsOf({ dealId, host }: ShardOrder): TokenBucket {
    const limit = { burst: MENDS_PER_DAY, perSecond: (MENDS_PER_DAY * SECOND_MS) / DAY_MS }
    const bucket = this.#mends.get(`${dealId} ${host}`) ?? new TokenBucket(limit)
    this.#mends.set(`${dealId} ${host}`, bucket)
    return bucket
  }
}
