// How a feature plugs in: settings, something that runs, and ops of its own.
import type { Described } from '../../contract/kernel/op.ts'
import type { ArgsOf, Fields } from '../../contract/kernel/schema.ts'
import type { Node, NodeCallOptions, OpInfo, Outcome } from './node.ts'
import type { NodeSettings } from './settings.ts'

export interface Call<Service> {
  readonly node: Node
  /** What the feature's `start` returned. */
  readonly service: Service
  /** Pass these on to `node.transact`. */
  readonly options: NodeCallOptions
}

interface LocalSpec<Name extends string, F extends Fields, Service, Returned> extends Described<Name, F> {
  /** The feature's name if left out. */
  readonly group?: string
  readonly isPrivate?: boolean
  run(call: Call<Service>, args: ArgsOf<F>): Promise<Returned>
}

/** An op that runs on this node. It takes the place of a contract op with the same name. */
export interface LocalOp<
  Name extends string = string,
  F extends Fields = Fields,
  Result = object,
  Service = never,
  Effect extends OpInfo['effect'] = OpInfo['effect']
> extends LocalSpec<Name, F, Service, Outcome<Result>> {
  readonly kind: 'local'
  readonly effect: Effect
}

/** An op that reads this node. */
export function localQuery<
  const Name extends string,
  F extends Fields,
  Result extends object,
  Service = unknown
>(spec: LocalSpec<Name, F, Service, Result>): LocalOp<Name, F, Result, Service, 'query'> {
  const run = async (call: Call<Service>, args: ArgsOf<F>) => {
    return { status: 'read', data: await spec.run(call, args) } as const
  }
  return { ...spec, kind: 'local', effect: 'query', run }
}

/** An op that changes this node, but not the log. It cannot be simulated. */
export function localAction<
  const Name extends string,
  F extends Fields,
  Result extends object,
  Service = unknown
>(spec: LocalSpec<Name, F, Service, Result>): LocalOp<Name, F, Result, Service, 'action'> {
  const run = async (call: Call<Service>, args: ArgsOf<F>) => {
    return { status: 'final', data: await spec.run(call, args) } as const
  }
  return { ...spec, kind: 'local', effect: 'action', run }
}

/** An op that prepares a contract op, such as by looking something up on the swarm, and then sends it. */
export function localTx<
  const Name extends string,
  F extends Fields,
  Result extends object,
  Service = unknown
>(spec: LocalSpec<Name, F, Service, Outcome<Result>>): LocalOp<Name, F, Result, Service, 'tx'> {
  return { ...spec, kind: 'local', effect: 'tx' }
}

export interface Running {
  /** Added to the `ready` line and the banner, such as the page's URL. */
  readonly endpoints?: Readonly<Record<string, string>>
  close?(): void | Promise<void>
}

export interface Feature<
  Settings extends Fields = Fields,
  Service extends object = object,
  Ops extends readonly LocalOp[] = readonly LocalOp[]
> {
  readonly name: string
  /** Each is an option of `openPeer`, a flag and an environment variable: hostCapacity, --host-capacity. */
  readonly settings: Settings
  readonly ops: Ops
  /** Must not wait for the network or for a first sync. Heavy imports belong behind `await import()`. */
  start(
    node: Node,
    settings: ArgsOf<Settings> & NodeSettings
  ): (Service & Running) | Promise<Service & Running>
}

export function defineFeature<
  Settings extends Fields,
  Service extends object,
  const Ops extends readonly LocalOp[]
>(feature: Feature<Settings, Service, Ops>): Feature<Settings, Service, Ops> {
  return feature
}
