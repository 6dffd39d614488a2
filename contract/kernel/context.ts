import type { Address } from './address.ts'
import type { Clock } from './clock.ts'
import type { StateReader, StateWriter } from './state.ts'

export interface StoredEvent {
  readonly type: string
  readonly time: number
}

/** A change that Autobase must make to its own list of writers. */
export interface WriterChange {
  readonly writerKey: string
  readonly to: 'candidate' | 'indexer' | 'removed'
}

/** What one op or timer did besides writing rows. A rejection discards it. */
export interface Effects {
  readonly events: StoredEvent[]
  /** The net change to each balance that was touched. */
  readonly moves: Map<Address, number>
  readonly writers: WriterChange[]
}

export function noEffects(): Effects {
  return { events: [], moves: new Map(), writers: [] }
}

/** The power to read. */
export interface Reading {
  readonly state: StateReader
  readonly clock: Clock
  /** The subnet's key, in hex. */
  readonly subnet: string
}

export interface QueryContext extends Reading {
  /** The account of the node that asks. */
  readonly caller: Address
}

/** The power to write: what a timer gets. */
export interface Context extends Reading {
  readonly state: StateWriter
  readonly effects: Effects
  /** The version of the rules that this batch runs under. */
  readonly rules: number
}

export interface TxContext extends Context {
  /** Proven by the transaction's signature. */
  readonly sender: Address
}
