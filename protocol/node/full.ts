// A full node: it applies the log, serves light nodes, and does an indexer's duties when it is one.
import { encodeBatch } from '../../contract/batch.ts'
import { toHex } from '../../contract/kernel/address.ts'
import { RULES_VERSION } from '../../contract/limits.ts'
import { writersOf } from '../../contract/membership/subnet.ts'
import { messageOf } from '../../runtime/errors.ts'
import { hold } from '../../runtime/holepunch/autobase-fast-forward.ts'
import { keepHistory } from '../../runtime/holepunch/hypercore-forks.ts'
import { DEFAULT_SUPPLY, DEFAULT_UNIT } from '../api/settings.ts'
import { startHandOvers } from '../hand-over/index.ts'
import { ViewCopy } from '../hand-over/view-copy.ts'
import { Acks } from '../indexer/acks.ts'
import { BatchDelay } from '../indexer/batch-delay.ts'
import { Mempool } from '../indexer/mempool.ts'
import { OwnLog } from '../indexer/own-log.ts'
import { Sequencer } from '../indexer/sequencer.ts'
import { deleteCache } from '../light/cache.ts'
import { LightServer } from '../light/server.ts'
import { appliedView } from '../log/applied-view.ts'
import { Archive, isInUse, loggedLengths, openWriterCores, waitForReplication } from '../log/archive.ts'
import { type Base, createBase } from '../log/base.ts'
import { FinalState } from '../log/final-state.ts'
import { requireOneHypercore } from '../store/cores.ts'
import type { Store } from '../store/store.ts'
import { Roots } from '../view/tree.ts'
import type { Mode, ModeOptions, OpenedMode, SharedParts } from './mode.ts'

const CLOCK_CHECK_MS = 30_000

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

export async function openFull(options: ModeOptions): Promise<OpenedMode> {
  const { store, log, fail, knownRules, verifier } = options
  const { wallClock = Date.now, foundingRules = RULES_VERSION, fastForward = true } = options
  const { subnet } = store.memory
  const writerKey = store.writer.key

  deleteCache(store.directory)
  const roots = new Roots()
  const env = { subnet, knownRules, openAll: (txs: readonly Uint8Array[]) => verifier.openAll(txs) }
  const base = createBase(store.cores.session(), { env, roots, keyPair: store.writer.keyPair, fastForward })
  base.on('error', fail)
  base.on('interrupt', fail)
  base.on('warning', (error) => log.debug(`autobase: ${messageOf(error)}`))
  const final = new FinalState(appliedView(base, roots), subnet, knownRules)
  const viewCopy = new ViewCopy(base, final, writerKey)
  keepHistory(store.cores, (key) => isInUse(base, final, toHex(key)))
  await base.ready()
  requireOneHypercore(base.local)
  if (writerKey === subnet && base.local.length === 0) await found(base, store, foundingRules, wallClock())
  const release = fastForward && base.view.length === 0 ? await hold(base) : undefined

  async function start(shared: SharedParts): Promise<Mode> {
    const { mesh, clockPoll, loops } = shared
    const archive = new Archive(store.cores, base)
    const ownLog = new OwnLog({ base, store, clockPoll, fail })
    const parts = { ...shared, archive, base, final, ownLog, store, writerKey }
    const mempool = new Mempool(verifier)
    const sequencer = new Sequencer({ ...parts, mempool, batchDelay: new BatchDelay(verifier) })
    new Acks(parts).start()

    const fillArchive = async () => {
      const { current } = final
      const isWriter = current && writersOf(current.terms).some((writer) => writer.writerKey === writerKey)
      if (isWriter) await archive.fill(current)
      return undefined
    }
    loops.start('archive', fillArchive, final.changed, final.view.updated)
    loops.repeat('clock check', CLOCK_CHECK_MS, async () => {
      if (final.current && mesh.isIndexer) await clockPoll.askAll(final.current.terms)
    })

    const graceMs = options.oldViewGraceMs
    const chain = await startHandOvers({ ...parts, log, release, graceMs, fastForward, fail })
    const lightServer = new LightServer({ ...parts, terms: chain.terms })
    return {
      chain,
      hasSource: true,
      get obstacle() {
        return ownLog.obstacle
      },
      serve(node) {
        viewCopy.progressOf = node.progress.bind(node)
      },
      attach(connection) {
        base.replicate(connection)
        lightServer.attach(connection)
      },
      accept: (txs, source) => sequencer.accept(txs, source),
      async applyOwnLog() {
        await base.update()
        await final.refresh()
        return ownLog.isTakenIn
      },
      async openLog(snapshot) {
        const writers = await openWriterCores(store.cores, snapshot)
        const close = () => Promise.all(writers.map((core) => core.close()))
        return { writers, lengths: await loggedLengths(writers, base), close }
      },
      leave: () => waitForReplication(base),
      close: () => base.close()
    }
  }
  return { final, start }
}
