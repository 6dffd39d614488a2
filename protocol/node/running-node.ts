// The node that features and the library see, over a replica and a network.

import path from 'path'
import { toHex } from '../../contract/kernel/address.ts'
import type { QueryContext } from '../../contract/kernel/context.ts'
import { type Money, moneyOf } from '../../contract/kernel/denomination.ts'
import { Rejection, SuretyError } from '../../contract/kernel/errors.ts'
import type { Op } from '../../contract/kernel/op.ts'
import type { ArgsOf, Fields } from '../../contract/kernel/schema.ts'
import { explain } from '../../contract/modules.ts'
import { errorCode, messageOf } from '../../runtime/errors.ts'
import { keyPair } from '../../runtime/holepunch/crypto.ts'
import type { Running } from '../api/feature.ts'
import type * as surface from '../api/node.ts'
import { Signal } from '../async/waiting.ts'
import { Redemption } from '../joining/redemption.ts'
import type { Snapshot } from '../log/final-state.ts'
import type { Connectivity } from '../net/connectivity.ts'
import { timeoutOn } from '../net/dht.ts'
import type { OwnNetwork } from '../net/network.ts'
import { type Parsed, Router } from '../routing/router.ts'
import { Sender } from '../sending/sender.ts'
import { encodePayload, signPayload } from '../sending/signing.ts'
import { writeAheadSyncer } from '../store/durability.ts'
import { faultOf } from './faults.ts'
import type { Replica } from './replica.ts'
import { statusOf } from './status.ts'
import { finalEvents, Notices } from './streams.ts'

/** How long after the start a command waits for the first sync: without any state, and with an older one. */
const FIRST_SYNC_WAIT_MS = 10_000
const CATCH_UP_WAIT_MS = 3000
const SYNC_TIMEOUT_MS = 10_000
const STALE = 'This node has not caught up with an indexer since it started, so this may be out of date.'
const OUT_OF_TOUCH = 'This node has lost touch with the indexers, so this may be out of date.'
const NOT_HELD = 'This node lacks that part of the state, and no peer that has it answered.'
const NOT_CACHED =
  'This node is light and has not kept that part of the state. No full node has sent it, so try again when one is online.'

/** Without local ops, which cannot be signed for later. */
const CONTRACT_ROUTES = new Router()

export class RunningNode implements surface.Node {
  readonly identity: surface.Identity
  readonly publicKey: string
  readonly subnet: string
  readonly subnetChannel: string | undefined
  readonly writerKey: string
  readonly directory: string
  readonly log: surface.Logger
  readonly network: OwnNetwork
  readonly ops: ReadonlyMap<string, surface.OpInfo>
  readonly endpoints: Record<string, string> = {}
  readonly closed: Promise<Error | undefined>
  readonly #replica: Replica
  readonly #connectivity: Connectivity
  readonly #router: Router
  readonly #sender: Sender
  readonly #redemption: Redemption
  readonly #services = new Map<string, Running>()
  readonly #notices = new Notices()
  readonly #started = new Signal()
  readonly #closing = new Signal()
  /** One wait for all early commands, which keeps them in order. */
  readonly #caughtUp: Promise<boolean>
  #data: Promise<surface.DataPlane> | undefined
  #fault: Error | undefined

  constructor(
    replica: Replica,
    network: OwnNetwork,
    connectivity: Connectivity,
    router: Router,
    log: surface.Logger
  ) {
    const { store, sync, outbox, verifier } = replica
    this.identity = store.identity
    this.publicKey = toHex(store.identity.keyPair.publicKey)
    this.subnet = store.memory.subnet
    this.subnetChannel = store.memory.subnetChannel
    this.writerKey = store.writer.key
    this.directory = store.directory
    this.log = log
    this.network = network
    this.ops = router.infos()
    this.#replica = replica
    this.#connectivity = connectivity
    this.#router = router
    this.#sender = new Sender({ node: this, outbox, subnetKey: verifier.subnetKey, closing: this.#closing })
    this.#redemption = new Redemption(this, replica)
    this.#caughtUp = sync.synced.until(() => sync.hasSynced, this.networkTimeoutMs(CATCH_UP_WAIT_MS))
    this.closed = this.#closing.until(() => this.isClosing).then(() => this.#shutDown())
  }

  get isClosing(): boolean {
    return this.#closing.isEnded
  }

  addService(name: string, service: Running & object): void {
    this.#services.set(name, service)
    Object.assign(this.endpoints, service.endpoints)
  }

  /** Features' loops begin a moment later, so that whoever opened the node can listen for notices first. */
  start(): void {
    setTimeout(() => this.#started.end(), 0)
  }

  now(): number {
    return this.#replica.clockPoll.now()
  }

  readonly money: Money = (credits) => moneyOf(this.#msbNetwork)(credits)

  get #msbNetwork(): string | undefined {
    return this.#replica.final.current?.terms.msbNetwork
  }

  status(): Promise<surface.Status> {
    return statusOf(this.#replica, this.network)
  }

  reachability(): Promise<surface.Reachability> {
    return this.#connectivity.reachability()
  }

  networkTimeoutMs(loopbackMs: number): number {
    return timeoutOn(this.#replica.store.memory, loopbackMs)
  }

  local<Row>(name: string): surface.LocalStore<Row> {
    return this.#replica.store.local.section(name)
  }

  async data(): Promise<surface.DataPlane> {
    this.#requireOpen()
    this.#data ??= this.#replica.store.openCores('data').then((store) => {
      const swarm = this.network.createSwarm(keyPair(this.identity.derive('data swarm')))
      swarm.on('connection', (connection) => store.replicate(connection))
      const directory = path.join(this.directory, 'data')
      return { directory, store, swarm, sync: writeAheadSyncer(path.join(directory, 'db')) }
    })
    return this.#data
  }

  async view<Result>(read: (ctx: QueryContext) => Promise<Result>): Promise<Result> {
    const { state, clock, subnet } = this.#replica.final.current ?? (await this.#firstSync())
    this.#requireOpen()
    try {
      return await read({ state, clock, subnet, caller: this.identity.address })
    } catch (error) {
      if (error instanceof Rejection) throw explain(error, this.now(), undefined, this.money)
      this.#requireOpen()
      if (errorCode(error) !== 'REQUEST_TIMEOUT') throw error
      throw new SuretyError('not_synced', this.#replica.store.memory.light ? NOT_CACHED : NOT_HELD)
    }
  }

  sync(timeoutMs = this.networkTimeoutMs(SYNC_TIMEOUT_MS)): Promise<boolean> {
    return this.#replica.sync.catchUp(timeoutMs)
  }

  async transact<F extends Fields, Result>(
    op: Op<string, F, Result>,
    args: ArgsOf<F>,
    options?: surface.NodeCallOptions
  ): Promise<surface.Outcome<Result>> {
    this.#requireOpen()
    return this.#sender.transact(op, args, options)
  }

  async run(command: unknown, options: surface.NodeCallOptions = {}): Promise<surface.Outcome> {
    this.#requireOpen()
    const route = this.#router.parse(command, !!this.#msbNetwork)
    const { info, needsState } = route
    if (options.sim && info.effect === 'action') {
      throw new SuretyError('invalid_command', `${info.name} is no transaction, so it cannot be simulated.`)
    }

    if (needsState) await this.#firstSync().then(() => this.#redemption.answered())
    // A read keeps the state that it began with, whereas a feature's op may catch up on its way.
    const { sync, rivals, mode } = this.#replica
    const wasBehind = route.definition.kind === 'query' && !sync.isCurrent
    const dispatched = await this.#dispatch(route, options).catch(async (error: unknown) => {
      throw await this.#redemption.causeOf(error)
    })
    const outcome = this.#withBacking(dispatched)
    const isStale = needsState && !outcome.tx && !sync.hasSynced
    const isBehind = needsState && !isStale && info.effect === 'query' && (wasBehind || !sync.isCurrent)
    const doubt = rivals.warning ?? mode.warning ?? (isBehind ? OUT_OF_TOUCH : undefined)
    const warnings = [isStale ? STALE : outcome.warning, doubt].filter((text) => text !== undefined)
    return warnings.length > 0 ? { ...outcome, warning: warnings.join(' ') } : outcome
  }

  async #dispatch(
    { definition, args, feature = '' }: Parsed,
    options: surface.NodeCallOptions
  ): Promise<surface.Outcome> {
    if (definition.kind === 'tx') return this.transact(definition, args, options)
    if (definition.kind === 'query')
      return { status: 'read', data: await this.view((ctx) => definition.run(ctx, args)) }
    return definition.run({ node: this, service: this.#services.get(feature) as never, options }, args)
  }

  async query(command: unknown): Promise<object | undefined> {
    const { info } = this.#router.parse(command, !!this.#msbNetwork)
    if (info.effect === 'query') return (await this.run(command)).data
    throw new SuretyError(
      'invalid_command',
      `${info.name} changes something, so it goes through tx, not query.`
    )
  }

  sign(command: unknown, { nonce, seed }: { nonce: number; seed?: Uint8Array }): Uint8Array {
    const { definition, args } = CONTRACT_ROUTES.parse(command, this.#msbNetwork !== undefined)
    if (definition.kind !== 'tx')
      throw new SuretyError('invalid_command', `${definition.name} is no transaction.`)
    const keys = seed ? keyPair(seed) : this.identity.keyPair
    return signPayload(
      this.#replica.verifier.subnetKey,
      keys,
      nonce,
      definition.code,
      encodePayload(definition, args)
    )
  }

  async submit(transaction: Uint8Array, options?: surface.CallOptions): Promise<surface.Outcome> {
    this.#requireOpen()
    return this.#withBacking(await this.#replica.submissions.submit(transaction, options?.timeoutMs))
  }

  #withBacking(outcome: surface.Outcome): surface.Outcome {
    return this.#msbNetwork ? { ...outcome, backed: 'tnk' } : outcome
  }

  events(from?: number): surface.EventStream<surface.FinalEvent> {
    return finalEvents(this.#replica.final, from)
  }

  notices(): surface.EventStream<surface.Notice> {
    return this.#notices.stream()
  }

  notify(notice: surface.Notice): void {
    this.#notices.post(notice)
  }

  setStandingNotices(subject: string, notices: readonly surface.Notice[]): void {
    this.#notices.setStanding(subject, notices)
  }

  progress(task: string, unit: string): surface.Progress {
    return this.#notices.progress(task, unit)
  }

  loop(name: string, step: () => Promise<number | undefined>): surface.Loop {
    const { loops, final } = this.#replica
    return loops.start(
      name,
      async () => (this.#started.isEnded && final.current ? step() : undefined),
      final.changed,
      this.#started
    )
  }

  /** Stops the node for a fault that it must not run on from. */
  fail(error: unknown): void {
    if (this.isClosing) return
    this.#fault = faultOf(this.directory, error)
    this.log.error(this.#fault.message)
    void this.close()
  }

  async close(): Promise<void> {
    this.#replica.loops.close()
    this.#closing.end()
    await this.closed
  }

  async #firstSync(): Promise<Snapshot> {
    const { sync, final } = this.#replica
    await (final.current
      ? this.#caughtUp
      : sync.synced.until(() => sync.hasSynced, this.networkTimeoutMs(FIRST_SYNC_WAIT_MS)))
    await sync.afterSleep(this.networkTimeoutMs(CATCH_UP_WAIT_MS))
    this.#requireOpen()
    if (final.current) return final.current
    throw new SuretyError('not_synced', `This node has not synced yet. ${(await this.status()).problem}`)
  }

  #requireOpen(): void {
    if (this.isClosing) throw this.#fault ?? new SuretyError('closed', 'This node has been closed.')
  }

  async #shutDown(): Promise<Error | undefined> {
    const { store, mode, final, mesh, sync, outbox, submissions } = this.#replica
    submissions.close()
    this.#redemption.close()
    for (const signal of [final.changed, mesh.rerouted, mesh.met, sync.synced]) signal.end()
    const data = await this.#data?.catch(() => undefined)
    const steps = [
      ...[...this.#services.values()].reverse().map((service) => () => service.close?.()),
      () => this.#notices.close(),
      () => outbox.flushed(),
      () => mode.leave(),
      () => this.network.close(),
      () => mode.close(),
      () => data?.store.close(),
      () => store.close()
    ]
    // One part that fails to close must not keep the rest open.
    for (const step of steps) {
      try {
        await step()
      } catch (error) {
        this.log.debug(`while closing: ${messageOf(error)}`)
      }
    }
    return this.#fault
  }
}
