// The library's entry: `openPeer()` puts the protocol and the features together.
import type { InputOf } from './contract/kernel/schema.ts'
import { features } from './features/index.ts'
import type { Command, Data, OpName, QueryName } from './features/op-types.ts'
import type { nodeSettings } from './protocol/api/settings.ts'
import type { CallOptions, EventStream, FinalEvent, Notice, OpInfo, Outcome } from './protocol/index.ts'
import { openNode } from './protocol/node/open.ts'

export { SuretyError } from './contract/kernel/errors.ts'
export type {
  CallOptions,
  Command,
  Data,
  EventStream,
  FinalEvent,
  Notice,
  OpInfo,
  OpName,
  Outcome,
  QueryName
}

type AnyFeature = (typeof features)[number]
type Intersection<Union> = (Union extends unknown ? (each: Union) => void : never) extends (
  all: infer All
) => void
  ? All
  : never
type SettingsOf<Each> = Each extends AnyFeature ? InputOf<Each['settings']> : never

/** The program's flags, less the terminal's, in camel case: `--host-capacity 50GB` is `{ hostCapacity: '50GB' }`. */
export type PeerOptions = InputOf<typeof nodeSettings> & Intersection<SettingsOf<AnyFeature>>

export interface Peer {
  readonly address: string
  /** The account's and the swarm's public key, in hex. */
  readonly publicKey: string
  readonly writerKey: string
  readonly subnet: string
  /** Where the page, the bridge and the like listen, for those that are on. */
  readonly endpoints: Readonly<Record<string, string>>
  /** Every op that `tx` runs, with its help. */
  readonly ops: ReadonlyMap<string, OpInfo>
  /** Resolves once the peer has closed: with the fault, if one stopped it. */
  readonly closed: Promise<Error | undefined>

  /** Runs any op, and waits until it is final. Throws a `SuretyError` if it fails. */
  tx<Name extends OpName>(
    command: { op: Name } & Command<Name>,
    options?: CallOptions
  ): Promise<Outcome<Data<Name>>>
  /** Reads the final state. Refuses an op that would change something. */
  query<Name extends QueryName>(command: { op: Name } & Command<Name>): Promise<Data<Name>>
  /** Final events from `from` on, or from the next one, each once and in order. */
  events(options?: { from?: number | undefined }): EventStream<FinalEvent>
  /** News from this node alone: progress, reminders and sidechannel messages. */
  notices(): EventStream<Notice>
  /** Signs a contract op for `submit`, here or on another peer. The nonce is the caller's to keep. */
  sign(command: Command, options: { nonce: number; seed?: Uint8Array }): Uint8Array
  /** Sends a transaction that was signed beforehand, by any account, and waits until it is final. */
  submit(transaction: Uint8Array, options?: Pick<CallOptions, 'timeoutMs'>): Promise<Outcome>
  close(): Promise<void>
}

/** Opens a store, founding or joining a subnet on first use. */
export async function openPeer(options: PeerOptions = {}): Promise<Peer> {
  const node = await openNode(options, features)
  return {
    address: node.identity.address,
    publicKey: node.publicKey,
    writerKey: node.writerKey,
    subnet: node.subnet,
    endpoints: node.endpoints,
    ops: node.ops,
    closed: node.closed,
    // The router checks every command as it runs; the types above only describe what it accepts.
    tx: (command, callOptions) => node.run(command, callOptions) as never,
    query: (command) => node.query(command) as never,
    events: ({ from } = {}) => node.events(from),
    notices: () => node.notices(),
    sign: (command, signing) => node.sign(command, signing),
    submit: (transaction, callOptions) => node.submit(transaction, callOptions),
    close: () => node.close()
  }
}
