// One node's share in the subnet: the log, its peers, the indexer's duties, and the way out for transactions.

import { encodeBatch } from '../../contract/batch.ts'
import { UpgradeNeeded } from '../../contract/execute.ts'
import { fromHex, toHex } from '../../contract/kernel/address.ts'
import { type Money, moneyOf } from '../../contract/kernel/denomination.ts'
import { RULES_VERSION } from '../../contract/limits.ts'
import { writersOf } from '../../contract/membership/subnet.ts'
import { messageOf } from '../../runtime/errors.ts'
import { hold } from '../../runtime/holepunch/autobase-fast-forward.ts'
import { keepHistory } from '../../runtime/holepunch/hypercore-forks.ts'
import type { Logger } from '../api/node.ts'
import { DEFAULT_SUPPLY, DEFAULT_UNIT, type NodeSettings } from '../api/settings.ts'
import { Loops } from '../async/loops.ts'
import { startHandOvers } from '../hand-over/index.ts'
import { ViewCopy } from '../hand-over/view-copy.ts'
import { Acks } from '../indexer/acks.ts'
import { BatchDelay } from '../indexer/batch-delay.ts'
import { ClockPoll } from '../indexer/clock-poll.ts'
import { Mempool } from '../indexer/mempool.ts'
import { OwnLog } from '../indexer/own-log.ts'
import { Sequencer } from '../indexer/sequencer.ts'
import { Archive, isInUse } from '../log/archive.ts'
import { type Base, createBase } from '../log/base.ts'
import { FinalState } from '../log/final-state.ts'
import { Verifier } from '../log/verifier.ts'
import { Directory } from '../net/directory.ts'
import { Mesh } from '../net/mesh.ts'
import { Sync } from '../net/sync.ts'
import { Delivery } from '../sending/delivery.ts'
import { Outbox } from '../sending/outbox.ts'
import { Submissions } from '../sending/submissions.ts'
import { requireOneHypercore } from '../store/cores.ts'
import type { Store } from '../store/store.ts'
import { Roots } from '../view/tree.ts'

const CLOCK_CHECK_MS = 30_000

/** What only tests and the simulator vary. */
export interface Variation {
  readonly wallClock?: () => number
  readonly knownRules?: number
  /** The rules that a new subnet starts on, where those are not the newest. */
  readonly foundingRules?: number
  readonly fastForward?: boolean
  /** How long old views are kept after a change of indexers. */
  readonly oldViewGraceMs?: number
}

interface ReplicaOptions extends Variation {
  readonly store: Store
  readonly settings: NodeSettings
  readonly log: Logger
  /** Told of a fault that must stop the node. */
  fail(error: unknown): void
}

export type Replica = Awaited<ReturnType<typeof openReplica>>

/** A new founder writes the subnet's first batch. */
async function found(
  base: Base,
  { identity, memory, syncCores }: Store,
  rules: number,
  stampMs: number
): Promise<void> {
  const { supply = DEFAULT_SUPPLY, unit = DEFAULT_UNIT, msbNetwork } = memory
  const genesis = { rules, founder: identity.address, supply, unit, msbNetwork }
  await base.append(encodeBatch({ stampMs, readings: [], txs: [], genesis }))
  syncCores()
}

export async function openReplica(options: ReplicaOptions) {
  const {
    store,
    settings,
    log,
    fail,
    wallClock = Date.now,
    knownRules = RULES_VERSION,
    foundingRules = RULES_VERSION,
    fastForward = true
  } = options
  const { subnet } = store.memory
  const writerKey = store.writer.key

  const verifier = new Verifier(fromHex(subnet))
  const roots = new Roots()
  const env = { subnet, knownRules, openAll: (txs: readonly Uint8Array[]) => verifier.openAll(txs) }
  const base = createBase(store.cores.session(), { env, roots, keyPair: store.writer.keyPair, fastForward })
  base.on('error', fail)
  base.on('interrupt', fail)
  base.on('warning', (error) => log.debug(`autobase: ${messageOf(error)}`))
  const final = new FinalState(base, roots, knownRules)
  const viewCopy = new ViewCopy(base, final, writerKey)
  keepHistory(store.cores, (key) => isInUse(base, final, toHex(key)))
  await base.ready()
  requireOneHypercore(base.local)
  if (writerKey === subnet && base.local.length === 0) await found(base, store, foundingRules, wallClock())
  const release = fastForward && base.view.length === 0 ? await hold(base) : undefined

  const mesh: Mesh = new Mesh({
    address: store.identity.address,
    writerKey,
    channelId: base.discoveryKey,
    final,
    accept: (txs, source) => sequencer.accept(txs, source)
  })
  const clockPoll = new ClockPoll(mesh, store, final, wallClock)
  const now = () => clockPoll.now()
  const loops = new Loops(log, now)
  const archive = new Archive(store.cores, base)
  const mempool = new Mempool(verifier)
  const ownLog = new OwnLog({
    base,
    store,
    clockPoll,
    fail
  })
  const sequencer: Sequencer = new Sequencer({
    archive,
    base,
    final,
    mesh,
    mempool,
    batchDelay: new BatchDelay(verifier),
    ownLog,
    clockPoll,
    loops,
    store,
    writerKey
  })
  new Acks({ base, final, mesh, loops, ownLog, writerKey, now }).start()
  const delivery = new Delivery(mesh, final, loops)
  const outbox = new Outbox({
    rows: store.local.section(`outbox/${subnet}`),
    delivery,
    subnetKey: verifier.subnetKey,
    fail
  })
  const money: Money = (credits) => moneyOf(final.current?.terms.msbNetwork)(credits)
  const submissions = new Submissions(delivery, verifier, now, money)

  const following = loops.start('final state', async () => {
    await final
      .refresh()
      .catch((error) => (error instanceof UpgradeNeeded ? fail(error) : Promise.reject(error)))
    if (final.current) store.remember({ hasSynced: true })
    const isWriter =
      final.current && writersOf(final.current.terms).some((writer) => writer.writerKey === writerKey)
    if (final.current && isWriter) await archive.fill(final.current)
    return undefined
  })
  base.on('update', following.wake)
  loops.repeat('clock check', CLOCK_CHECK_MS, async () => {
    if (final.current && mesh.isIndexer) await clockPoll.askAll(final.current.terms)
  })

  const applyOwnLog = async () => {
    await base.update()
    await final.refresh()
    return ownLog.isTakenIn
  }
  // What goes wrong there is reported by the base, and by the loop that follows it.
  const sync = new Sync({ mesh, final, loops, applyOwnLog: () => applyOwnLog().catch(() => false) })
  const directory = new Directory(mesh, store, settings.indexerConsent)
  const handOvers = await startHandOvers({
    archive,
    base,
    final,
    log,
    loops,
    mesh,
    store,
    release,
    graceMs: options.oldViewGraceMs,
    fastForward,
    fail,
    now
  })
  return {
    ...handOvers,
    viewCopy,
    store,
    env,
    base,
    final,
    mesh,
    sync,
    directory,
    clockPoll,
    ownLog,
    verifier,
    submissions,
    outbox,
    loops
  }
}
