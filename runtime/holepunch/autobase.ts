// @ts-expect-error The package ships no types.
import UntypedAutobase from 'autobase'
import './autobase-catchup.ts'
import './autobase-flush.ts'
import './autobase-shortcuts.ts'
import './autobase-signing.ts'
import './hypercore-commit.ts'
import './hypercore-prologue.ts'
import './hypercore-shortcuts.ts'
import './hypercore-sweep.ts'
import './merkle-hashing.ts'
import './peer-errors.ts'
import type { Manifest } from './core-storage.ts'
import type { KeyPair } from './crypto.ts'
import type { Emitter } from './emitter.ts'
import type { Corestore, Hypercore } from './hypercore.ts'
import type { Connection } from './swarm.ts'

export interface AutobaseNode {
  readonly from: { readonly key: Uint8Array }
  /** The length of the writer's core up to and including this node. */
  readonly length: number
  readonly value: Uint8Array
}

/** A core of the base. Its manifest is unknown until a peer has sent it. */
export type BaseCore = Hypercore & { readonly manifest: Manifest | null }

export interface ApplyHost {
  readonly key: Uint8Array
  addWriter(key: Uint8Array, options: { indexer: boolean }): Promise<void>
  removeWriter(key: Uint8Array): Promise<void>
  /** Throws, and stops the base without closing it. */
  interrupt(reason: unknown): never
}

interface AutobaseHandlers<View> {
  open(store: { get(name: string): BaseCore }): View
  apply(nodes: readonly AutobaseNode[], view: View, host: ApplyHost): Promise<void>
  close?(view: View): Promise<void>
  readonly keyPair?: KeyPair
  readonly ackInterval?: number
  readonly fastForward?: boolean
}

type AutobaseEvents = {
  update: []
  'fast-forward': []
  /** After a change of indexers or a fast-forward, once the views have their new keys. */
  reboot: []
  interrupt: [reason: unknown]
  error: [Error]
  warning: [Error]
}

export interface Autobase<View> extends Emitter<AutobaseEvents> {
  readonly key: Uint8Array
  readonly discoveryKey: Uint8Array
  /** This node's own writer core. */
  readonly local: BaseCore
  /** Its length is how many of this node's own blocks the log has taken in. */
  readonly localWriter: { readonly length: number } | null
  /** The system core, which grows with every node of the log. */
  readonly core: BaseCore
  /** How much of each writer's core the log has taken in. */
  readonly system: { get(writerKey: Uint8Array): Promise<{ length: number } | null> }
  readonly view: View
  readonly writable: boolean
  readonly appending: boolean
  /** True while it copies its views, or applies a fast-forward. */
  readonly flushing: boolean
  ready(): Promise<void>
  close(): Promise<void>
  /** Null is an ack. */
  append(value: Uint8Array | null): Promise<number>
  heads(): { key: Uint8Array; length: number }[]
  ack(): Promise<void>
  getUserData(key: string): Promise<Uint8Array | null>
  setUserData(key: string, value: Uint8Array): Promise<void>
  update(): Promise<void>
  isFastForwarding(): boolean
  replicate(connection: Connection): unknown
}

export const Autobase: new <View>(
  store: Corestore,
  key: Uint8Array | null,
  handlers: AutobaseHandlers<View>
) => Autobase<View> = UntypedAutobase
