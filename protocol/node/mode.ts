// What differs between a full node and a light one. All else in a node is the same for both.
import type { Corestore, Hypercore } from '../../runtime/holepunch/hypercore.ts'
import type { Connection } from '../../runtime/holepunch/swarm.ts'
import type { Logger, Node } from '../api/node.ts'
import type { Loops } from '../async/loops.ts'
import type { Chain } from '../hand-over/chain.ts'
import type { ClockPoll } from '../indexer/clock-poll.ts'
import type { FinalState, Snapshot } from '../log/final-state.ts'
import type { Verifier } from '../log/verifier.ts'
import type { Mesh } from '../net/mesh.ts'
import type { Store } from '../store/store.ts'

/** What only tests and the simulator vary. */
export interface Variation {
  readonly wallClock?: () => number
  readonly knownRules?: number
  /** The rules that a new subnet starts on, where those are not the newest. */
  readonly foundingRules?: number
  readonly fastForward?: boolean
  /** How long old views are kept after a change of indexers. */
  readonly oldViewGraceMs?: number
  /** The most that a light node's cache takes on the disk. */
  readonly cacheBytes?: number
}

export interface ModeOptions extends Variation {
  readonly store: Store
  readonly log: Logger
  readonly knownRules: number
  readonly verifier: Verifier
  /** Told of a fault that must stop the node. */
  fail(error: unknown): void
}

/** The parts of a node that need its final state, and that its mode needs in turn. */
export interface SharedParts {
  readonly mesh: Mesh
  readonly clockPoll: ClockPoll
  readonly loops: Loops
  now(): number
}

/** The writers' cores, and how much of each counts. */
export interface OpenLog {
  readonly writers: readonly Hypercore[]
  readonly lengths: readonly number[]
  close(): Promise<unknown>
}

export interface Mode {
  readonly chain: Chain
  /** Why this node cannot keep up or write, if the reason lies here. */
  readonly obstacle: string | undefined
  /** Whether some neighbour would send it the next final state, given a way to an indexer. */
  readonly hasSource: boolean
  /** What goes with every answer, while this node knows that it is being left behind. */
  readonly warning?: string | undefined
  /** Called once, when the node can tell its user things. */
  serve(node: Node): void
  attach(connection: Connection): void
  /** Takes transactions for this node's own indexer. */
  accept(txs: readonly Uint8Array[], source: string): void
  /** Brings the final state up to this node's own blocks. False if some still wait for other writers'. */
  applyOwnLog(): Promise<boolean>
  /** `openScratch` gives a store that is thrown away afterwards. */
  openLog(snapshot: Snapshot, openScratch: () => Promise<Corestore>): Promise<OpenLog>
  /** The last use of the network. */
  leave(): Promise<unknown>
  close(): Promise<unknown>
}

export interface OpenedMode {
  readonly final: FinalState
  start(shared: SharedParts): Promise<Mode>
}
