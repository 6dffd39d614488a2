// A writer that signs two different blocks in one place has forked its log for good. This keeps it from that.
import { SuretyError } from '../../contract/kernel/errors.ts'
import { quorumOf, type Subnet } from '../../contract/membership/subnet.ts'
import type { Hypercore } from '../../runtime/holepunch/hypercore.ts'
import type { Store } from '../store/store.ts'
import type { RollCall } from './roll-call.ts'

/** After a move, time for peers to show whether they hold more of this writer's log than the store does. */
const MOVED_STORE_WAIT_MS = 5000

const RECOVERED =
  'This store lacked the newest blocks of its own log, as an old backup does. ' +
  'It has fetched them from its peers and lost nothing. Start it again.'

export interface OwnLogParts {
  readonly core: Hypercore
  readonly store: Store
  readonly rollCall: RollCall
  fail(error: unknown): void
}

export class OwnLog {
  /** Set once peers turn out to hold more of this writer's log than it had itself. */
  isBehind = false
  /** Set while a moved store waits for more indexers than a majority. */
  lacksWitnesses = false
  readonly #parts: OwnLogParts
  readonly #lengthAtStart: number
  readonly #notBeforeMs: number
  #isConfirmed = false

  constructor(parts: OwnLogParts) {
    const { core, store, fail } = parts
    this.#parts = parts
    this.#lengthAtStart = core.length
    this.#notBeforeMs = store.memory.wasMoved ? Date.now() + MOVED_STORE_WAIT_MS : 0

    core.on('download', () => this.#recover(core.length))
    // Streams write on a later tick, so a block is on the disk before any peer hears of it: no power cut can undo it.
    core.on('append', () => {
      try {
        store.syncCores()
      } catch (error) {
        fail(error)
      }
    })
  }

  get mayWrite(): boolean {
    return this.#isConfirmed && !this.isBehind
  }

  /** Asks the other indexers, once a start, how much of this writer's log they have seen. */
  async confirm(subnet: Subnet): Promise<boolean> {
    if (this.#isConfirmed || this.isBehind || Date.now() < this.#notBeforeMs) return this.mayWrite
    const { core, store, rollCall } = this.#parts
    const { hasQuorum, answers } = await rollCall.call(subnet, true)
    const length = Math.max(core.length, ...answers.map(({ askerLength }) => askerLength))
    if (length > this.#lengthAtStart) this.#recover(length)

    // A backup may lack blocks that are final, so it must hear from somebody in every majority that had them.
    const others = subnet.indexers.length - 1
    const witnesses = store.memory.wasMoved ? Math.min(others + 2 - quorumOf(subnet), others) : 0
    this.lacksWitnesses = hasQuorum && answers.length < witnesses
    this.#isConfirmed = hasQuorum && !this.lacksWitnesses
    if (this.mayWrite) store.remember({ wasMoved: undefined })
    return this.mayWrite
  }

  /** Autobase would go on appending at the old length, so only a new start makes it safe to write. */
  #recover(length: number): void {
    if (this.isBehind) return
    this.isBehind = true
    const { core, store, fail } = this.#parts
    const whole = store.cores.get({ key: core.key }).download({ start: 0, end: length })
    whole.done().then(() => fail(new SuretyError('restart_needed', RECOVERED)), fail)
  }
}
