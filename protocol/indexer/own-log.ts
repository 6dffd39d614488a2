// A writer that signs two different blocks in one place has forked its log for good. This keeps it from that.
import type { Address } from '../../contract/kernel/address.ts'
import { SuretyError } from '../../contract/kernel/errors.ts'
import { counted } from '../../contract/kernel/words.ts'
import { quorumOf, type Subnet } from '../../contract/membership/subnet.ts'
import { pushOwnBlocks } from '../../runtime/holepunch/autobase-push.ts'
import type { Base } from '../log/base.ts'
import type { Store } from '../store/store.ts'
import type { ClockPoll } from './clock-poll.ts'

const BEHIND =
  "Peers hold newer blocks of this indexer's own log than its store does, as after an old backup was put back. " +
  'Nothing is lost: start it again, and it fetches them first.'

interface OwnLogParts {
  readonly base: Base
  readonly store: Store
  readonly clockPoll: ClockPoll
  fail(error: unknown): void
}

export class OwnLog {
  /** How many more indexers a moved store must hear from. */
  #missingWitnesses = 0
  /** Nothing is written until all have answered, so an answer still holds when its indexer has gone. */
  readonly #witnesses = new Set<Address>()
  readonly #parts: OwnLogParts
  readonly #lengthAtStart: number
  #durableLength: number
  #isBehind = false
  #isConfirmed = false

  constructor(parts: OwnLogParts) {
    const { base } = parts
    const core = base.local
    this.#parts = parts
    this.#lengthAtStart = this.#durableLength = core.length

    core.on('download', () => this.#stop())
    pushOwnBlocks(base, () => this.#makeDurable())
    // Streams write on a later tick, so this also precedes the announcement of a block that is not pushed.
    core.on('append', () => this.#makeDurable())
  }

  /** Why it may not write, if its operator can do something about that. */
  get obstacle(): string | undefined {
    if (this.#missingWitnesses === 0) return undefined
    const missing = counted(this.#missingWitnesses, 'more indexer')
    return `This moved indexer writes nothing until ${missing} can confirm that its log is whole. If you know that it is, start it with --store-moved 0.`
  }

  get mayWrite(): boolean {
    return this.#isConfirmed && !this.#isBehind
  }

  /** Whether the log has taken in every block that this writer held at its start. */
  get isTakenIn(): boolean {
    return (this.#parts.base.localWriter?.length ?? 0) >= this.#lengthAtStart
  }

  /** Asks the other indexers, once a start, how much of this writer's log they have seen. */
  async confirm(subnet: Subnet): Promise<boolean> {
    if (this.#isConfirmed || this.#isBehind) return this.mayWrite
    const { base, store, clockPoll } = this.#parts
    // Blocks that a backup has fetched wait for other writers' blocks. An append before then would spin in
    // Autobase without ever yielding to the network, and `subnet` may still name indexers of long ago.
    if (!this.isTakenIn) return false
    const { hasQuorum, answers } = await clockPoll.askAll(subnet)
    const length = Math.max(base.local.length, ...answers.map(({ askerLength }) => askerLength))
    if (length > this.#lengthAtStart) this.#stop()

    // A backup may lack blocks that are final, so it must hear from somebody in every majority that had them.
    const others = subnet.indexers.length - 1
    const needed = store.memory.wasMoved ? Math.min(others + 2 - quorumOf(subnet), others) : 0
    for (const { reading } of answers) this.#witnesses.add(reading.indexer)
    const heard = subnet.indexers.filter(({ address }) => this.#witnesses.has(address)).length
    this.#missingWitnesses = Math.max(0, needed - heard)
    this.#isConfirmed = hasQuorum && this.#missingWitnesses === 0
    if (this.mayWrite) store.remember({ wasMoved: undefined })
    return this.mayWrite
  }

  /** A block is on the disk before any peer hears of it, so that no power cut can undo it. */
  #makeDurable(): boolean {
    const { base, store, fail } = this.#parts
    try {
      if (base.local.length !== this.#durableLength) store.syncCores()
      this.#durableLength = base.local.length
      return true
    } catch (error) {
      fail(error)
      return false
    }
  }

  #stop(): void {
    this.#isBehind = true
    this.#parts.store.remember({ wasMoved: true })
    this.#parts.fail(new SuretyError('restart_needed', BEHIND))
  }
}
