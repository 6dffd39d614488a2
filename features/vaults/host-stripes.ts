// A running vault's stripes, from the hosts that the log names. Every block is checked against its shard's pin.
import type { Deal, Vault } from '../../contract/hosting/deal.ts'
import type { Slot } from '../../contract/hosting/slot.ts'
import { heldPinsOf } from '../../contract/hosting/vault.ts'
import { fromHex } from '../../contract/kernel/address.ts'
import { SECOND_MS } from '../../contract/kernel/words.ts'
import { messageOf, type Node, pollUntil, within } from '../../protocol/index.ts'
import { keyPair } from '../../runtime/holepunch/crypto.ts'
import { type Connection, isAnswered } from '../../runtime/holepunch/swarm.ts'
import { CoreProver } from '../proofs/core-prover.ts'
import { RemoteCore } from '../proofs/remote-core.ts'
import { ShardPool } from './shard-pool.ts'

const DIAL_MS = 8 * SECOND_MS
const ANSWER_MS = 15 * SECOND_MS

export class HostStripes {
  readonly source: ShardPool
  readonly #node: Node
  readonly #need: number
  readonly #connections = new Set<Connection>()
  #dials = 0

  constructor(node: Node, deal: Deal, { need }: Vault, sealKey: Uint8Array) {
    this.#node = node
    this.#need = need
    this.source = new ShardPool(sealKey, need)
    for (const slot of deal.slots) {
      this.#dials++
      this.#dial(deal, slot)
        .catch((error) =>
          node.log.debug(`vault: shard ${slot.replica} of deal ${deal.id}: ${messageOf(error)}`)
        )
        .finally(() => this.#dials--)
    }
  }

  has(length: number): boolean {
    return this.source.shardsWith(length) >= this.#need
  }

  /** Resolves once enough hosts have that many stripes, or all have answered. */
  async gather(length: number): Promise<void> {
    const limitMs = this.#node.networkTimeoutMs(DIAL_MS + ANSWER_MS)
    await pollUntil(this.#node, limitMs, () => this.#dials === 0 || this.has(length))
  }

  async close(): Promise<void> {
    for (const connection of this.#connections) connection.destroy()
  }

  async #dial(deal: Deal, { server, version, replica: shard }: Slot): Promise<void> {
    const node = this.#node
    const connection = node.network.swarm.dht
      .connect(fromHex(server), { keyPair: keyPair() })
      .on('error', () => {})
    this.#connections.add(connection)
    const [pin] = await node.view((ctx) => heldPinsOf(ctx, deal, version, shard))
    if (!pin || !(await within(node.networkTimeoutMs(DIAL_MS), isAnswered(connection)))) {
      throw new Error('it cannot be reached')
    }
    const remote = await RemoteCore.open(connection, pin, node.networkTimeoutMs(ANSWER_MS))
    const prover = await CoreProver.open(remote, [pin], 0)
    const source = { shard, length: pin.length, block: (index: number) => prover.block(index) }
    if (!(await this.source.admit(source))) throw new Error('it does not bear the seal')
    void remote.closed.then(() => this.source.remove(source))
  }
}
