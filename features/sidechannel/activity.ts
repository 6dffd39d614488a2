// The activity channels: an indexer broadcasts on both, and any node may subscribe to either.
import { publicKeyOf, toHex } from '../../contract/kernel/address.ts'
import { subnetOf } from '../../contract/membership/subnet.ts'
import { messageOf, type Node } from '../../protocol/index.ts'
import { Broadcast } from './broadcast.ts'
import { ACTIVITY_CHANNELS } from './deliveries.ts'
import type { Mesh } from './mesh.ts'
import { Subscription } from './subscription.ts'

export class Activity {
  readonly #node: Node
  readonly #mesh: Mesh
  readonly #isDelivering: boolean
  readonly #broadcasts = new Map<string, Broadcast>()
  readonly #subscriptions = new Map<string, Subscription>()
  #addresses = ''
  #indexers: readonly string[] = []

  constructor(node: Node, mesh: Mesh, isDelivering: boolean) {
    this.#node = node
    this.#mesh = mesh
    this.#isDelivering = isDelivering
    node.loop('activity', () => this.#followIndexers())
  }

  isBroadcasting(name: string): boolean {
    return this.#broadcasts.has(name)
  }

  gainedNeighbour(name: string): void {
    this.#broadcasts.get(name)?.wake()
  }

  /** Undefined for any other channel. */
  subscribe(name: string): Subscription | undefined {
    if (ACTIVITY_CHANNELS.includes(name) && !this.#subscriptions.has(name)) {
      this.#subscriptions.set(name, new Subscription(this.#node, name, this.#isDelivering))
    }
    return this.#subscriptions.get(name)
  }

  async unsubscribe(name: string): Promise<void> {
    const subscription = this.#subscriptions.get(name)
    this.#subscriptions.delete(name)
    await subscription?.cancel()
  }

  async close(): Promise<void> {
    for (const broadcast of this.#broadcasts.values()) broadcast.close()
    await Promise.all([...this.#subscriptions.values()].map((subscription) => subscription.close()))
  }

  async #followIndexers(): Promise<undefined> {
    const addresses = (await this.#node.view(subnetOf)).indexers.map(({ address }) => address)
    if (addresses.join() === this.#addresses || this.#node.isClosing) return
    this.#addresses = addresses.join()
    this.#indexers = addresses.map((address) => toHex(publicKeyOf(address)))
    for (const name of ACTIVITY_CHANNELS) {
      if (this.#indexers.includes(this.#mesh.self)) this.#startBroadcast(name)
      else this.#stopBroadcast(name)
    }
  }

  #startBroadcast(name: string): void {
    if (this.#broadcasts.has(name)) return
    try {
      const channel = this.#mesh.channels.get(name) ?? this.#mesh.join({ name })
      if (channel.mayWrite)
        this.#broadcasts.set(name, new Broadcast(this.#node, channel, () => this.#indexers))
      else this.#stopBroadcast(name)
    } catch (error) {
      this.#node.log.warn(`This indexer does not broadcast on ${name}: ${messageOf(error)}`)
    }
  }

  #stopBroadcast(name: string): void {
    this.#broadcasts.get(name)?.close()
    this.#broadcasts.delete(name)
    if (!this.#subscriptions.has(name)) this.#mesh.leave(name)
  }
}
