// Makes the hosts of a drive's vault look like one more peer with the whole drive. Whatever reads a drive from peers
// then reads a vault too, and checks every block against the drive's own key.
import b4a from 'b4a'
import { toHex } from '../../contract/kernel/address.ts'
import { counted, SECOND_MS } from '../../contract/kernel/words.ts'
import { errorCode, KeyedQueue, messageOf, type Node, pause } from '../../protocol/index.ts'
import { serveComputed } from '../../runtime/holepunch/computed-core.ts'
import { manifests } from '../../runtime/holepunch/core-storage.ts'
import { discoveryKey } from '../../runtime/holepunch/crypto.ts'
import type { Corestore } from '../../runtime/holepunch/hypercore.ts'
import { pipeInto } from '../../runtime/holepunch/pipe.ts'
import type { Connection, Swarm } from '../../runtime/holepunch/swarm.ts'
import type { Link } from '../drives/link.ts'
import { RemoteCore } from '../proofs/remote-core.ts'
import { askForLabels, type Label } from './labels.ts'
import { sealKeyOf } from './seal.ts'
import { ShardPool } from './shard-pool.ts'
import { StripedDrive } from './striped-drive.ts'

const ANSWER_MS = 15 * SECOND_MS
const RETRY_MS = SECOND_MS

interface Vault {
  readonly need: number
  readonly pool: ShardPool
  readonly drive: StripedDrive
  /** The lengths at which its shards are not this drive. */
  readonly refused: Set<number>
  /** The shards whose seal the link does not open. One may only be damaged. */
  readonly locked: Set<number>
  shown?: { readonly end: number; readonly length: number | undefined; readonly pipe: Connection } | undefined
}

export class VaultPeer {
  readonly #node: Node
  readonly #swarm: Swarm
  readonly #store: Corestore
  readonly #link: Link
  /** A drive can be in several: of other sponsors, or of other widths. */
  readonly #vaults = new Map<string, Vault>()
  readonly #cores = new Set<RemoteCore>()
  readonly #turns = new KeyedQueue<Vault>()
  readonly #asked = new WeakSet<Connection>()
  readonly #timer: ReturnType<typeof setInterval>
  #greetings = 0
  #lacksSecret = false
  #isClosed = false

  /** The caller has the swarm look for the drive's peers. */
  constructor(node: Node, { swarm, store }: { swarm: Swarm; store: Corestore }, link: Link) {
    this.#node = node
    this.#swarm = swarm
    this.#store = store
    this.#link = link
    swarm.on('connection', this.#greet)
    const greetAll = () => {
      for (const connection of swarm.connections) this.#greet(connection)
    }
    greetAll()
    this.#timer = setInterval(greetAll, 3 * RETRY_MS)
  }

  /** Whether all that the hosts have said so far has been acted on. */
  get isSettled(): boolean {
    return this.#greetings === 0 && this.#turns.isIdle
  }

  /** Hosts have shards of the drive, and the link opens none of them. */
  get isLocked(): boolean {
    const vaults = [...this.#vaults.values()]
    if (vaults.some(({ pool }) => pool.lengths.length > 0)) return false
    return this.#lacksSecret || vaults.some(({ locked, need }) => locked.size >= need)
  }

  /** Whether a vault's hosts have begun to get a later version than the one with this index. */
  isAheadOf(length: number): boolean {
    return [...this.#vaults.values()].some(
      ({ pool, shown }) => shown?.length === length && (pool.lengths[0] ?? 0) > shown.end
    )
  }

  /** Why a vault that has been found cannot be read. */
  get shortage(): string | undefined {
    const [vault] = [...this.#vaults.values()].filter(({ pool }) => pool.lengths.length > 0)
    if (!vault || [...this.#vaults.values()].some(({ shown }) => shown)) return undefined
    const online = vault.pool.shardsWith(1)
    if (online >= vault.need) return 'It is in a vault whose shards are damaged, or do not fit together.'
    return `It is in a vault that takes ${counted(vault.need, 'host')} to restore, and ${online} ${online === 1 ? 'is' : 'are'} online.`
  }

  close(): void {
    this.#isClosed = true
    clearInterval(this.#timer)
    this.#swarm.off('connection', this.#greet)
    for (const { shown } of this.#vaults.values()) shown?.pipe.destroy()
    for (const core of this.#cores) core.close()
  }

  /** A peer without a shard is asked again later: it may be about to get one. */
  readonly #greet = (connection: Connection): void => {
    if (this.#asked.has(connection)) return
    this.#asked.add(connection)
    const greet = async () => {
      const labels = await askForLabels(connection, toHex(discoveryKey(this.#link.key)))
      if (labels.length === 0) this.#asked.delete(connection)
      await Promise.allSettled(labels.map((label) => this.#admit(connection, label)))
    }
    this.#greetings++
    void greet().finally(() => this.#greetings--)
  }

  async #admit(connection: Connection, label: Label): Promise<void> {
    const { secret } = this.#link
    if (!secret) {
      this.#lacksSecret = true
      return
    }
    const { key, shard, length } = label
    const core = await RemoteCore.open(
      connection,
      { key, fork: 0, length },
      this.#node.networkTimeoutMs(ANSWER_MS)
    )
    this.#cores.add(core)
    if (this.#isClosed) return core.close()
    const source = { shard, length, block: (index: number) => core.uncheckedBlock(index) }
    const { pool, locked } = this.#vaultOf(label, secret)
    if (!(await pool.admit(source))) locked.add(shard)
    void core.closed.then(() => pool.remove(source))
  }

  #vaultOf(label: Label, secret: Uint8Array): Vault {
    const { salt, need } = label
    const known = this.#vaults.get(`${need} ${salt}`)
    if (known) return known
    const pool = new ShardPool(sealKeyOf(secret, label), need)
    const vault = {
      need,
      pool,
      drive: new StripedDrive(pool, need),
      refused: new Set<number>(),
      locked: new Set<number>()
    }
    this.#vaults.set(`${need} ${salt}`, vault)
    pool.changed.listen(() => this.#review(vault))
    return vault
  }

  #review(vault: Vault): void {
    this.#turns.nudge(vault, () => this.#show(vault)).catch((error) => this.#tryLater(vault, error))
  }

  #tryLater(vault: Vault, error: unknown): void {
    this.#node.log.debug(`vault: ${messageOf(error)}`)
    if (!this.#isClosed) void pause(RETRY_MS).then(() => this.#review(vault))
  }

  /** Offers the store the latest version of which enough shards are online. */
  async #show(vault: Vault): Promise<void> {
    const { pool, need, refused } = vault
    const end = pool.lengths.find((length) => pool.shardsWith(length) >= need && !refused.has(length))
    if (end === vault.shown?.end || this.#isClosed) return
    const cores = end === undefined ? undefined : await this.#coresOf(vault, end)
    if (end !== undefined && !cores) {
      refused.add(end)
      return this.#show(vault)
    }
    vault.shown?.pipe.destroy()
    vault.shown = undefined
    if (end === undefined || !cores || this.#isClosed) return

    const pipe = pipeInto(this.#store)
    vault.shown = { end, length: cores[0]?.length, pipe }
    // Hypercore asks again for whatever a peer that has gone still owed it.
    const hangUp = (error: unknown) => {
      if (vault.shown?.pipe !== pipe) return
      pipe.destroy()
      vault.shown = undefined
      this.#tryLater(vault, error)
    }
    for (const core of cores) serveComputed(pipe, core, hangUp)
  }

  async #coresOf({ drive }: Vault, end: number) {
    try {
      const cores = await drive.cores(end)
      return cores[0] && b4a.equals(manifests.manifestHash(cores[0].manifest), this.#link.key)
        ? cores
        : undefined
    } catch (error) {
      if (errorCode(error) === 'unavailable') throw error
      return undefined
    }
  }
}
