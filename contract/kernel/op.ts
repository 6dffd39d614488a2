// One definition an op: routing, help, the reference and the types all come from it.
import type c from 'compact-encoding'
import type { Address } from './address.ts'
import type { QueryContext, Reading, TxContext } from './context.ts'
import type { ErrorCatalog } from './errors.ts'
import type { EventCatalog } from './events.ts'
import { address, optional } from './fields.ts'
import { type ArgsOf, codecOf, type Fields, type InputOf } from './schema.ts'
import type { TimerHandler } from './timers.ts'

/**
 * Who may send an op. `anyone` is for an escrow's exits: it also lets in
 * an account that has since been removed, or cannot pay the fee.
 */
export type Access = 'admitted' | 'anyone' | 'admin' | 'indexer'

export interface Described<Name extends string, F extends Fields> {
  readonly name: Name
  /** One sentence. */
  readonly summary: string
  /** Their order is the order on the wire. */
  readonly fields: F
  /** Fields that can be pasted as they are. */
  readonly example: NoInfer<InputOf<F>>
}

interface OpSpec<Name extends string, F extends Fields, Result> extends Described<Name, F> {
  /** Its number on the log. Never reused. */
  readonly code: number
  readonly access?: Access
  /** Sent by a feature rather than typed by a person. */
  readonly isInternal?: boolean
  /** The largest encoding of its fields, where that is above the usual limit. */
  readonly maxBytes?: number
  /** How many ordinary transactions it may be worth, for each KiB of its fields. Indexers size their batches by it. */
  readonly weight?: number
  /** The first rules version that has it. */
  readonly since?: number
  /** Keys that `run` will read, so that a batch can fetch them all at once. Only a hint. */
  prefetch?(sender: Address, args: ArgsOf<F>): readonly string[]
  /** Its result is stored in the receipt: keep it small, and plain JSON. */
  run(ctx: TxContext, args: ArgsOf<F>): Promise<Result>
}

export interface Op<Name extends string = string, F extends Fields = Fields, Result = object>
  extends OpSpec<Name, F, Result> {
  readonly kind: 'tx'
  readonly codec: c.Encoder<ArgsOf<F>>
}

export interface Query<Name extends string = string, F extends Fields = Fields, Result = object>
  extends Described<Name, F> {
  readonly kind: 'query'
  run(ctx: QueryContext, args: ArgsOf<F>): Promise<Result>
}

/** The field of a query that is about one account. */
export const whose = optional(address('The account; yours if left out.'))

/** A packed receipt keeps a result's fields by name, so a list would read back as a record. */
type NoList = object & { readonly [Symbol.iterator]?: never }

export function defineOp<const Name extends string, F extends Fields, Result extends NoList>(
  spec: OpSpec<Name, F, Result>
): Op<Name, F, Result> {
  return { ...spec, kind: 'tx', codec: codecOf(spec.fields) }
}

export function defineQuery<const Name extends string, F extends Fields, Result extends object>(
  spec: Omit<Query<Name, F, Result>, 'kind'>
): Query<Name, F, Result> {
  return { ...spec, kind: 'query' }
}

/** A rule that the whole state must satisfy. It reads everything, so only audits and tests run it. */
export interface Invariant {
  readonly name: string
  /** What is wrong, with both numbers; undefined when the rule holds. */
  check(ctx: Reading): Promise<string | undefined>
}

/** One part of the contract. */
export interface Module {
  readonly ops: readonly Op[]
  readonly queries: readonly Query[]
  readonly errors: ErrorCatalog
  readonly events: EventCatalog
  readonly timers?: readonly TimerHandler[]
  readonly invariants?: readonly Invariant[]
  /** How much of an account's money this module holds in escrows that are not settled yet. */
  locked?(ctx: Reading, address: Address): Promise<number>
}
