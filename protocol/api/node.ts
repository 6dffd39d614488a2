// What a feature may use of the running node.
import type { Address } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import type { Money } from '../../contract/kernel/denomination.ts'
import type { Op } from '../../contract/kernel/op.ts'
import type { ArgsOf, Fields } from '../../contract/kernel/schema.ts'
import type { ContractEvent } from '../../contract/modules.ts'
import type { KeyPair } from '../../runtime/holepunch/crypto.ts'
import type { Corestore } from '../../runtime/holepunch/hypercore.ts'
import type { Connection, Dht, Swarm } from '../../runtime/holepunch/swarm.ts'

export interface CallOptions {
  /** Work out the result, but send nothing. */
  readonly sim?: boolean | undefined
  /** How long to wait for finality before answering `pending`. 30 s if left out. */
  readonly timeoutMs?: number | undefined
  /** Calls with the same key make one transaction between them, so a retry is safe. */
  readonly key?: string | undefined
}

export interface NodeCallOptions extends CallOptions {
  /** Told what the transaction would take from the balance just before it is signed. Throw to stop it. */
  readonly beforeSigning?: ((spend: number) => void | Promise<void>) | undefined
  /** Sees the state that gives the transaction its nonce, so another device of this account cannot get between. Throw to stop it. */
  readonly precondition?: ((ctx: QueryContext) => Promise<void>) | undefined
}

/** A command that did not fail. Failures are thrown as `SuretyError`. */
export type Outcome<Data = object> = {
  readonly warning?: string
  /** Set on a backed subnet, where 100,000,000 of the credits in `data` are one TNK. */
  readonly backed?: 'tnk'
} & (
  | { readonly status: 'final' | 'read' | 'simulated'; readonly tx?: string; readonly data: Data }
  | { readonly status: 'pending'; readonly tx: string; readonly data?: undefined }
)

/** Signed by a majority of indexers, and numbered alike on every node. */
export type FinalEvent = ContractEvent & { readonly seq: number; readonly subnet: string }

/** News from this node alone: progress, reminders, sidechannel messages. It has no `seq`. */
export interface Notice {
  readonly type: string
  readonly seq?: undefined
  /** A sentence for people. It may hold text that others wrote. */
  readonly text?: string
  readonly [field: string]: unknown
}

export interface ProgressNotice extends Notice {
  readonly type: 'progress'
  readonly task: string
  readonly unit: string
  readonly done: number
  readonly total: number
  readonly finished: boolean
}

export interface Progress {
  /** Call it as often as you like: it is thinned out. */
  update(done: number, total: number): void
  finish(): void
}

export interface EventStream<Event> extends AsyncIterableIterator<Event> {
  /** Ends the stream, even while a loop waits on it. */
  close(): void
}

export interface Logger {
  error(message: string): void
  warn(message: string): void
  info(message: string): void
  debug(message: string): void
}

export interface Identity {
  readonly address: Address
  /** Signs transactions, and is the swarm's key pair too. */
  readonly keyPair: KeyPair
  /** Made from a recovery phrase, so the account may have a past that this store does not know. */
  readonly isRecovered: boolean
  /** 32 secret bytes that are the same for the same identity and purpose. */
  derive(purpose: string): Uint8Array
}

/** JSON rows that stay on this node, outside consensus, in key order. */
export interface LocalStore<Row> {
  get(key: string): Promise<Row | undefined>
  /** In one trip to the database's thread. */
  getMany(keys: readonly string[]): Promise<(Row | undefined)[]>
  /** All or nothing. A row of undefined deletes its key. `durable` waits until a power cut cannot undo it. */
  write(
    rows: Iterable<readonly [key: string, row: Row | undefined]>,
    options?: { durable?: boolean }
  ): Promise<void>
  scan(range?: {
    prefix?: string
    after?: string | undefined
    reverse?: boolean
    limit?: number
  }): AsyncIterable<readonly [key: string, row: Row]>
  clear(): Promise<void>
}

/** Every swarm and dial made through it falls back on a relay, and recovers from sleep and a new address. */
export interface Network {
  /** Whether peers may be on other machines. */
  readonly isRemote: boolean
  /** For how long this node has been awake, online and at one address. Zero while the DHT does not answer. */
  readonly onlineMs: number
  /** The subnet's swarm, under the identity's key. Sidechannels share it. */
  readonly swarm: Swarm
  /** Calls the listener for every present and future connection of `swarm`. */
  onConnection(listener: (connection: Connection) => void): void
  /** A new DHT node on the network that the operator chose. The caller destroys it. */
  createDht(): Dht
  /** A further swarm on the node's port. It lasts as long as the node: do not destroy it. */
  createSwarm(keyPair: KeyPair): Swarm
  /** The IP address of the server with this key, also behind a relay. Undefined if it cannot be reached. */
  addressOf(publicKey: Uint8Array): Promise<string | undefined>
}

/** Whether others can get through to this node. */
export interface Reachability {
  /** `open` takes any packet; `consistent` keeps one outside port; `random` (symmetric) has one for each peer. */
  readonly nat: 'open' | 'consistent' | 'random' | 'unknown'
  /** The key of the relay that this node falls back on. */
  readonly relay: string | null
  /** Whether a peer could dial it just now, as a stranger would; null if none could be asked. */
  readonly dialable: boolean | null
  /** Why not, and what to do about it. */
  readonly problem: string | null
}

/** Published and hosted cores. They live apart from the log, so that no deal can touch the subnet's own cores. */
export interface DataPlane {
  readonly directory: string
  readonly store: Corestore
  /** Replicates `store` to whoever connects, under a lasting key that is derived from the identity. */
  readonly swarm: Swarm
  /** Blocks until every write to `store` so far is on the disk. */
  sync(): void
}

export interface Loop {
  /** Runs the step again: now, or as soon as the present run ends. */
  wake(): void
  close(): void
}

export interface Status {
  readonly address: Address
  readonly subnet: string
  readonly writer_key: string
  readonly store: string
  /** `local`, `public`, or the private DHT's bootstrap nodes. */
  readonly network: string
  readonly is_indexer: boolean
  /** Whether it follows the signed state without applying the log. */
  readonly light: boolean
  /** Whether this node has caught up with an indexer since it started. */
  readonly synced: boolean
  /** Why transactions cannot become final at the moment; null when they can. */
  readonly problem: string | null
  readonly rules: number | null
  /** The final state's hash and length: equal lengths have equal hashes on every node. */
  readonly state_hash: string | null
  readonly final_length: number
  /** Names the present indexers' part of the history, for another node's `--checkpoint`. */
  readonly checkpoint: string | null
  /** How far the view runs ahead of what is final. */
  readonly unsigned_length: number
  /** The latest final event. */
  readonly seq: number
  readonly outbox: number
  readonly dht_nodes: number
  readonly connections: number
  readonly subnet_peers: number
  /** This node's clock less the indexers'; null while there is nobody to compare with. */
  readonly clock_offset_ms: number | null
  readonly indexers: readonly { address: Address; writer_key: string; online: boolean }[]
}

/** What help, completion and access rules need to know of an op. */
export interface OpInfo {
  readonly name: string
  readonly summary: string
  readonly fields: Fields
  readonly example: object
  /** A `tx` goes to the log, an `action` changes this node alone, a `query` changes nothing. */
  readonly effect: 'tx' | 'action' | 'query'
  /** Where help lists it: `ledger`, `markets`, `hosting`, `membership`, `node`, … */
  readonly group: string
  /** It touches files or secrets, so it is for the node's operator. The page runs a few, within set folders. */
  readonly isPrivate: boolean
  /** Sent by a feature rather than typed by a person. */
  readonly isInternal: boolean
}

export interface Node {
  readonly identity: Identity
  /** The subnet's key, in hex. */
  readonly subnet: string
  readonly subnetChannel: string | undefined
  readonly writerKey: string
  /** The store's folder, as an absolute path. */
  readonly directory: string
  readonly log: Logger
  readonly network: Network
  readonly ops: ReadonlyMap<string, OpInfo>
  readonly isClosing: boolean

  /** The wall clock, corrected on an indexer that the others have outvoted. Use it instead of `Date.now`. */
  now(): number
  /** An amount as people read it on this subnet. */
  readonly money: Money
  status(): Promise<Status>
  /** Has a peer dial this node, which can take 20 s. */
  reachability(): Promise<Reachability>
  /** How long to wait on this network for what takes at most `loopbackMs` on one machine. */
  networkTimeoutMs(loopbackMs: number): number
  local<Row>(name: string): LocalStore<Row>
  /** Opened on first use. */
  data(): Promise<DataPlane>

  /** Reads one consistent final state. Throws `not_synced` while a joiner has none. */
  view<Result>(read: (ctx: QueryContext) => Promise<Result>): Promise<Result>
  /** Catches up with the nearest indexer. False if none answered in time. */
  sync(timeoutMs?: number): Promise<boolean>
  /** Signs a contract op, and waits until it is final. Throws its rejection. */
  transact<F extends Fields, Result>(
    op: Op<string, F, Result>,
    args: ArgsOf<F>,
    options?: NodeCallOptions
  ): Promise<Outcome<Result>>
  /** Runs any op from what a person or program typed: `{ op, …fields }`. */
  run(command: unknown, options?: NodeCallOptions): Promise<Outcome>

  /** Final events from `from` on (the next one if left out), each once and in order, at the reader's pace. */
  events(from?: number): EventStream<FinalEvent>
  /** The standing notices, and then those from now on. A reader that falls far behind loses the oldest. */
  notices(): EventStream<Notice>
  notify(notice: Notice): void
  /** What still holds of a subject, in place of what did: a reader that comes later gets these first. */
  setStandingNotices(subject: string, notices: readonly Notice[]): void
  progress(task: string, unit: string): Progress

  /**
   * Runs `step` once there is a final state, again whenever that changes, and at the time that it returns,
   * but never twice at once. A step that throws is logged and tried again. Loops end with the node.
   */
  loop(name: string, step: () => Promise<number | undefined>): Loop
}
