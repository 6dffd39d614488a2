// Fast-forwarding leaves gaps. Somebody must hold everything, so every indexer fills its own.
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { pastWriters, writersOf } from '../../contract/membership/subnet.ts'
import type { Corestore, Hypercore } from '../../runtime/holepunch/hypercore.ts'
import { pause } from '../async/waiting.ts'
import type { Base } from './base.ts'
import type { FinalState, Snapshot } from './final-state.ts'

const REPLICATION_WAIT_MS = 500
const REPLICATION_CHECK_MS = 10

/** The core of each writer that the subnet has ever had: together, the whole log. */
export async function openWriterCores(store: Corestore, snapshot: Snapshot): Promise<Hypercore[]> {
  const cores: Hypercore[] = []
  for await (const { cursor: key } of pastWriters.scan(snapshot)) cores.push(store.get({ key: fromHex(key) }))
  await Promise.all(cores.map((core) => core.ready()))
  return cores
}

/** Whether the present indexers sign that core. Those who signed the others have no say any more. */
export function isInUse({ core, view }: Base, { current }: FinalState, key: string): boolean {
  if (!current) return false
  const writerKeys = writersOf(current.terms).map(({ writerKey }) => writerKey)
  return [toHex(core.key), toHex(view.key), ...writerKeys].includes(key)
}

/**
 * How much of each core counts. Its own length will not do: one that was only just opened does not know it
 * yet, and a writer may have died between announcing a block and sending it.
 */
export function loggedLengths(writers: readonly Hypercore[], base: Base): Promise<number[]> {
  return Promise.all(
    writers.map(async ({ key, length, contiguousLength, peers }) => {
      const offered = peers.map((peer) => Math.min(peer.remoteContiguousLength, length))
      return Math.max((await base.system.get(key))?.length ?? 0, contiguousLength, ...offered)
    })
  )
}

/** Before leaving, gives peers a moment to fetch this writer's last blocks, which may hold a signature that they need. */
export async function waitForReplication({ local }: Base): Promise<void> {
  const isHeld = () =>
    local.peers.length === 0 || local.peers.some((peer) => peer.remoteContiguousLength >= local.length)
  for (let waitedMs = 0; waitedMs < REPLICATION_WAIT_MS && !isHeld(); waitedMs += REPLICATION_CHECK_MS) {
    await pause(REPLICATION_CHECK_MS)
  }
}

/** One attempt to fetch everything, for one set of indexers. */
interface Filling {
  readonly indexers: string
  isDone: boolean
}

export class Archive {
  readonly #store: Corestore
  readonly #base: Base
  #cores: Hypercore[] = []
  #filling: Filling | undefined

  constructor(store: Corestore, base: Base) {
    this.#store = store
    this.#base = base
    base.on('fast-forward', () => {
      this.#filling = undefined
    })
  }

  /** Whether this node can do without its peers' copies. */
  get isWhole(): boolean {
    return this.#filling?.isDone ?? false
  }

  /** Starts fetching what is missing, unless that is under way for these indexers already. */
  async fill(snapshot: Snapshot): Promise<void> {
    const indexers = `${snapshot.terms.indexerEpoch}/${snapshot.terms.indexers.length}`
    if (indexers === this.#filling?.indexers) return
    const writers = await openWriterCores(this.#store, snapshot)
    const lengths = await loggedLengths(writers, this.#base)
    for (const core of writers) core.download({ start: 0, end: -1 })

    // Only up to here: later blocks of the views this node computes itself.
    const views = [this.#base.view, this.#base.core]
    const ends = [...lengths, ...views.map(({ signedLength }) => signedLength)]
    const cores = [...writers, ...views.map(({ key }) => this.#store.get({ key }))]
    const filling = { indexers, isDone: false }
    this.#filling = filling
    // In order, since neighbours share their Merkle nodes: at random, a long view takes half as much CPU again.
    const downloads = cores.map((core, index) =>
      core.download({ start: 0, end: ends[index] ?? 0, linear: true })
    )
    Promise.all(downloads.map((download) => download.done())).then(
      () => {
        filling.isDone = true
      },
      () => {} // a later fill has closed these
    )

    const replaced = this.#cores
    this.#cores = cores
    await Promise.all(replaced.map((core) => core.close()))
  }
}
