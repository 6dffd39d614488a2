// Fast-forwarding leaves gaps. Somebody must hold everything, so every indexer fills its own.
import { fromHex } from '../../contract/kernel/address.ts'
import { pastWriters } from '../../contract/membership/subnet.ts'
import type { Corestore, Hypercore } from '../../runtime/holepunch/hypercore.ts'
import { pause } from '../waiting.ts'
import type { Base } from './base.ts'
import type { Snapshot } from './final-state.ts'

const HAND_OVER_MS = 500
const HAND_OVER_CHECK_MS = 10

/** The core of each writer that the subnet has ever had: together, the whole log. */
export async function openWriterCores(store: Corestore, snapshot: Snapshot): Promise<Hypercore[]> {
  const cores: Hypercore[] = []
  for await (const { cursor: key } of pastWriters.scan(snapshot)) cores.push(store.get({ key: fromHex(key) }))
  await Promise.all(cores.map((core) => core.ready()))
  return cores
}

/** A core that was only just opened does not know its length yet, but the base knows how much of it counts. */
export function loggedLengths(writers: readonly Hypercore[], base: Base): Promise<number[]> {
  return Promise.all(
    writers.map(async (core) => Math.max(core.length, (await base.system.get(core.key))?.length ?? 0))
  )
}

/** Before leaving, gives peers a moment to fetch this writer's last blocks, which may hold a signature that they need. */
export async function handOver({ local }: Base): Promise<void> {
  const isHeld = () =>
    local.peers.length === 0 || local.peers.some((peer) => peer.remoteContiguousLength >= local.length)
  for (let waitedMs = 0; waitedMs < HAND_OVER_MS && !isHeld(); waitedMs += HAND_OVER_CHECK_MS) {
    await pause(HAND_OVER_CHECK_MS)
  }
}

export class Archive {
  readonly #store: Corestore
  readonly #base: Base
  #cores: Hypercore[] = []
  #covers = ''
  #isWhole = false

  constructor(store: Corestore, base: Base) {
    this.#store = store
    this.#base = base
    base.on('fast-forward', () => {
      this.#covers = ''
      this.#isWhole = false
    })
  }

  /** Whether this node can do without its peers' copies. */
  get isWhole(): boolean {
    return this.#isWhole
  }

  /** Starts fetching what is missing, unless that is under way for these indexers already. */
  async fill(snapshot: Snapshot): Promise<void> {
    const covers = `${snapshot.terms.indexerEpoch}/${snapshot.terms.indexers.length}`
    if (covers === this.#covers) return
    const writers = await openWriterCores(this.#store, snapshot)
    const lengths = await loggedLengths(writers, this.#base)
    this.#covers = covers
    for (const core of writers) core.download({ start: 0, end: -1 })

    // Only up to here: later blocks of the views this node computes itself.
    const wanted = [
      ...writers.map(({ key }, index) => ({ key, signedLength: lengths[index] ?? 0 })),
      this.#base.view,
      this.#base.core
    ]
    const parts = wanted.map(({ key, signedLength: end }) => ({ core: this.#store.get({ key }), end }))
    const replaced = this.#cores
    const cores = [...writers, ...parts.map(({ core }) => core)]
    this.#cores = cores
    Promise.all(parts.map(({ core, end }) => core.download({ start: 0, end }).done())).then(
      () => {
        this.#isWhole ||= this.#cores === cores && this.#covers === covers
      },
      () => {} // a later fill has closed these
    )
    await Promise.all(replaced.map((core) => core.close()))
  }
}
